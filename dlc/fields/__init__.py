"""Fields on a mesh: the connection Laplacian, vector heat transport and direction fields."""

from dlc._lazy import lazy_exports

_EXPORTS = {
    ".laplacian": ["ConnectionLaplacian", "connection_laplacian"],
    ".heat": ["VectorHeat"],
    ".directions": ["DirectionField", "direction_field", "trivial_connection"],
}
__getattr__, __dir__ = lazy_exports(__name__, _EXPORTS)
__all__ = __dir__()
