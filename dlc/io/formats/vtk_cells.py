"""What VTK's files and objects have in common: cell types, ghosts and field data."""

from collections.abc import Callable

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import MeshError
from dlc.io.contents import (
    NOTES,
    Arrays,
    Contents,
    Elements,
    Kind,
    check_indices,
    picked,
    unsupported,
)
from dlc.io.ragged import row_sums

POLYHEDRON = 42
_KINDS = {
    Kind.POINT: (0, 1, 2),
    Kind.POLYLINE: (3, 4),
    Kind.POLYGON: (5, 7, 9),
    Kind.STRIP: (6,),
    Kind.PIXEL: (8,),
    Kind.TETRAHEDRON: (10,),
    Kind.VOXEL: (11,),
    Kind.HEXAHEDRON: (12,),
    Kind.PRISM: (13,),
    Kind.PYRAMID: (14,),
    Kind.PENTAGONAL_PRISM: (15,),
    Kind.HEXAGONAL_PRISM: (16,),
    Kind.POLYHEDRON: (POLYHEDRON,),
    Kind.CURVED_LINE: (21, 35, 68, 75),
    Kind.CURVED_TRIANGLE: (22, 34, 69, 76),
    Kind.CURVED_QUADRILATERAL: (23, 28, 30, 70, 77),
    Kind.CURVED_TETRAHEDRON: (24, 71, 78),
    Kind.CURVED_HEXAHEDRON: (25, 29, 33, 72, 79),
    Kind.CURVED_PRISM: (26, 31, 32, 73, 80),
    Kind.CURVED_PYRAMID: (27, 37, 74, 81),
}
_REFUSED = {36: "quadratic polygon", 41: "convex point set"}
# The bits of vtkGhostType for a cell that is another piece's, refined or hidden; a hidden point.
_GHOST_CELL, _HIDDEN_POINT = 1 | 8 | 32, 2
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
        raise unsupported(_REFUSED.get(number, f"VTK type {number}") for number in unknown)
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


def drop_ghosts(contents: Contents) -> None:
    """Leave out the cells that VTK would not show: copies of other pieces' cells, and blanks."""
    hidden = _flagged(contents.point, _HIDDEN_POINT)
    contents.point.pop("vtkGhostLevels", None)
    count = 0
    for i, part in enumerate(contents.elements):
        marks = [_flagged(part.data, _GHOST_CELL), part.data.pop("vtkGhostLevels", None)]
        if hidden is None and all(mark is None for mark in marks):
            continue
        check_indices(part, len(contents.points))
        marks.append(None if hidden is None else row_sums(hidden[part.vertices], part.sizes))
        ghosts = np.any([mark > 0 for mark in marks if mark is not None], axis=0)
        contents.elements[i], count = part.subset(~ghosts), count + int(ghosts.sum())
    if count:
        notify(f"{count:,} ghost or hidden cells were left out")


def _flagged(arrays: Arrays, bits: int) -> Array | None:
    flags = arrays.pop("vtkGhostType", None)
    return None if flags is None else flags.astype(np.uint8) & bits > 0


def take_field_data(contents: Contents, name: str, values: Callable[[], Array]) -> None:
    """Keep an array of the whole data set if it is our notes."""
    if name == NOTES:
        contents.notes = np.asarray(values()).astype(np.uint8).tobytes()
    else:
        notify("the field data {}, on no point or cell, was left out", about=name)


def vtk_arrays(blocks: list[Array]) -> tuple[Array, Array, Array]:
    """The vertices end to end, the offset of each cell's end, and the types, of simplices."""
    counts = [len(block) for block in blocks]
    sizes = np.repeat(np.array([block.shape[1] for block in blocks], np.int32), counts)
    types = np.repeat(np.array([SIMPLEX_TYPES[b.shape[1]] for b in blocks], np.uint8), counts)
    vertices = np.concatenate([block.ravel() for block in blocks], dtype=np.int32)
    return vertices, np.cumsum(sizes, dtype=np.int32), types
