"""One module for each file format, with `read(source)` and `write(file, export)`."""

from importlib import import_module
from types import ModuleType

_MODULES = {
    ".obj": "obj",
    ".ply": "ply",
    ".stl": "stl",
    ".off": "off",
    ".gltf": "gltf",
    ".glb": "gltf",
    ".3mf": "threemf",
    ".msh": "gmsh",
    ".mesh": "medit",
    ".meshb": "medit",
    ".vtk": "vtk_legacy",
    ".vtu": "vtk_xml",
    ".vtp": "vtk_xml",
    ".npz": "npz",
    ".csv": "table",
}
WRITABLE = frozenset(_MODULES)
READABLE = WRITABLE - {".csv"}


def module_for(suffix: str) -> ModuleType:
    """The module of the format that has this lower-case suffix."""
    return import_module(f"{__name__}.{_MODULES[suffix]}")
