"""Meshes in and out: files through `dlc.load` and `dlc.save`, and other libraries' objects."""

from dlc._lazy import lazy_exports

__getattr__, __dir__ = lazy_exports(
    __name__, {".limits": ["Limits"], ".objects": ["to_meshio", "to_pyvista", "to_trimesh"]}
)
__all__ = __dir__()
