"""What VTK's files and objects have in common: the numbers of the cell types."""

import numpy as np

from dlc._arrays import Array
from dlc.errors import MeshError
from dlc.io.contents import Arrays, Elements, Kind, picked, unsupported

_KINDS = {
    Kind.POINT: (0, 1, 2),
    Kind.POLYLINE: (3, 4),
    Kind.POLYGON: (5, 7, 9),
    Kind.STRIP: (6,),
    Kind.PIXEL: (8,),
    Kind.TETRAHEDRON: (10,),
    Kind.CURVED_LINE: (21, 35, 68, 75),
    Kind.CURVED_TRIANGLE: (22, 34, 69, 76),
    Kind.CURVED_QUADRILATERAL: (23, 28, 30, 70, 77),
    Kind.CURVED_TETRAHEDRON: (24, 71, 78),
}
_REFUSED = {
    "voxel": (11,),
    "hexahedron": (12, 25, 29, 33, 72, 79),
    "wedge (prism)": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
    "pentagonal prism": (15,),
    "hexagonal prism": (16,),
    "quadratic polygon": (36,),
    "polyhedron": (41, 42),
}
_FIXED_SIZES = {3: 2, 5: 3, 8: 4, 9: 4, 10: 4}

SIMPLEX_TYPES = {2: 3, 3: 5, 4: 10}  # by number of vertices
POLYDATA_TYPES = {"Verts": 2, "Lines": 4, "Polys": 7, "Strips": 6}  # in the order of cell data


def vtk_elements(types: Array, vertices: Array, sizes: Array, data: Arrays) -> Elements:
    """Elements from cells with VTK's type numbers."""
    if len(types) != len(sizes):
        raise MeshError(f"there are {len(types):,} cell types for {len(sizes):,} cells")
    kinds = {number: kind for kind, numbers in _KINDS.items() for number in numbers}
    alike = len(types) and types.min() == types.max()
    present = (types[:1] if alike else np.unique(types)).tolist()
    if unknown := [number for number in present if number not in kinds]:
        names = {number: name for name, numbers in _REFUSED.items() for number in numbers}
        raise unsupported(names.get(number, f"VTK type {number}") for number in unknown)
    for number in set(present) & set(_FIXED_SIZES):
        if (wrong := (types == number) & (sizes != _FIXED_SIZES[number])).any():
            raise MeshError(
                f"cell {np.argmax(wrong)} has the wrong number of vertices for its type"
            )
    table = np.zeros(max(kinds) + 1, np.int8)
    table[list(kinds)] = list(kinds.values())
    if 0 in present:  # VTK's empty cell
        kept = sizes > 0
        types, sizes, data = types[kept], sizes[kept], picked(data, kept)
    return Elements(table[types], vertices, sizes, data)


def vtk_arrays(blocks: list[Array]) -> tuple[Array, Array, Array]:
    """The vertices end to end, the offset of each cell's end, and the types, of simplices."""
    counts = [len(block) for block in blocks]
    sizes = np.repeat(np.array([block.shape[1] for block in blocks], np.int32), counts)
    types = np.repeat(np.array([SIMPLEX_TYPES[b.shape[1]] for b in blocks], np.uint8), counts)
    vertices = np.concatenate([block.ravel() for block in blocks], dtype=np.int32)
    return vertices, np.cumsum(sizes, dtype=np.int32), types
