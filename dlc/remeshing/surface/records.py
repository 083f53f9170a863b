"""The records that the surface remesher works on, and small functions that read them.

The *input* never changes. The *mesh* starts as a copy of it, and its vertices stay on it. Triangle
t of the mesh has corners 3t to 3t + 2, and each vertex heads a linked list of its corners. Nothing
else records adjacency, so pinches, non-manifold edges and one-sided surfaces are not special.
"""

from typing import Any, NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline
from dlc.geometry.vectors import Vector

NONE = -1  # no corner, sample, face or curve
FIXED = -2  # in place of a vertex's curve: it is never moved or removed
CAVITY = 256  # the most triangles that one operation replaces


def _record(floats: str, integers: str) -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields)


# The input: its vertices, its triangles with their unit normals, their corners with the face across
# the opposite edge unless that is a feature, and the vertices of all its curves in one chain. A
# curve is named by its first link, which knows the last, and whether its edge is `locked` whole.
# A `share` is the part of the tolerance that applies in a face. An `owner` is scratch.
SAMPLE = _record("x y z least_share", "next owner")
FACE = _record("x y z share", "")
SIDE = _record("", "sample across")
LINK = _record("", "sample last locked")

# The mesh. `along` is a place in the chain, and `ease` scales up an angle that two curves force.
# A corner's `home` is a face that holds its vertex, and its `curve` is that of the opposite edge.
# A triangle heads a list of the samples that it answers for, and is dead if its quality is < 0.
# Under the guard it lodges in a `leaf`, before the `next`. No edge of a vertex is to be longer than
# its `longest`.
# `changed` and `merged` are the numbers of sweeps; a vertex's `mark` and `home` are scratch.
# `block` and `seam` are as in `blocks`.
# `detours` counts the splits at or before a vertex that were made for want of the right one.
VERTEX = _record(
    "x y z size longest along ease", "curve corner mark home changed merged detours block seam"
)
CORNER = _record("", "vertex home curve next")
TRIANGLE = _record("quality", "sample leaf next")

# A triangle on trial: the apex, then the vertices `left` and `right`, each with its home and the
# curve of its spoke from the apex.
TRIAL = _record(
    "quality", "left right left_home right_home left_curve right_curve home curve sample"
)

# The operation in hand: its apex, where that is, a face that holds it if one is known, and the
# lengths of `olds` and `news`. Then the settings: vertices from number `young` on are not removed,
# and the number of living `cells` goes neither under `fewest` nor over `most`. Then the counts of
# records in use, a clock for marks, this sweep's number and that of the last one of its kind.
HEADER = _record(
    "x y z along tolerance thinnest",
    "apex face olds news orientable young cells fewest most vertices triangles clock sweeps since",
)


class State(NamedTuple):
    samples: Array
    faces: Array
    sides: Array
    chain: Array
    vertices: Array
    corners: Array
    triangles: Array
    olds: Array  # the triangles that the operation in hand would remove,
    news: Array  # and those that it would make
    stack: Array  # of faces, on a walk over the input
    visits: Array  # when each face was last visited
    boxes: Array  # the guard's tree, as in a `TriangleTree`; empty if there is no guard
    lodgers: Array  # the first triangle in each of its leaves
    header: Array  # of one record


@inline
def xyz(record: Any) -> Vector:
    return record.x, record.y, record.z


@inline
def others(corner: int) -> tuple[int, int]:
    """The next corner of the same triangle, and the one after."""
    k = corner % 3
    return corner + (1 if k < 2 else -2), corner + (2 if k == 0 else -1)


@inline
def corner_at(corners: Array, triangle: int, vertex: int) -> int:
    """The triangle's corner at a vertex, or NONE."""
    for corner in range(3 * triangle, 3 * triangle + 3):
        if corners[corner].vertex == vertex:
            return corner
    return NONE


@inline
def facing(vertices: Array, corners: Array, a: int, b: int, skip: int) -> int:
    """A corner other than `skip` that lies opposite the edge ab, or NONE."""
    corner = vertices[a].corner
    while corner != NONE:
        left, right = others(corner)
        if corners[left].vertex == b and right != skip:
            return right
        if corners[right].vertex == b and left != skip:
            return left
        corner = corners[corner].next
    return NONE
