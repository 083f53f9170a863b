"""Cutting hexahedra, prisms, pyramids and polyhedra into tetrahedra that conform across faces.

This is the pulling triangulation. The vertices are ranked once. Each face is cut from its lowest
vertex, so both of its cells cut it alike, and each cell becomes the cone from its own lowest vertex
over its triangles. Where that cone has a flat or inverted tetrahedron, the apex is a new vertex at
the cell's centre instead, which leaves the faces as they are.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import MeshError
from dlc.geometry.sets import is_node_set
from dlc.io.cones import plain_cones
from dlc.io.contents import CORNERS, DIMENSIONS, OPENS_FACE, Arrays, Elements, Kind, picked
from dlc.io.limits import Limits
from dlc.io.polygons import triangulate
from dlc.io.ragged import row_sums, spans, starts_of

# Vertices are ranked along a direction that no grid follows. Unlike their numbers, that ranks the
# copies of a vertex alike, so the pieces of a partitioned mesh conform once they are welded.
_DIRECTION = np.array([0.814724, 0.527131, 0.241907])
_FLAT = 1e-6  # of its cell's volume; float32 coordinates leave a flat tetrahedron about this much
_BATCH = 20_000  # cells at a time, which bounds the memory


def _prism(k: int) -> list[list[int]]:
    walls = [[i, (i + 1) % k, (i + 1) % k + k, i + k] for i in range(k)]
    return [[*range(k)][::-1], [*range(k, 2 * k)], *walls]


_PYRAMID = [[3, 2, 1, 0], *([i, (i + 1) % 4, 4] for i in range(4))]
_FACES = {
    Kind.HEXAHEDRON: _prism(4),
    Kind.VOXEL: [[(0, 1, 3, 2, 4, 5, 7, 6)[i] for i in face] for face in _prism(4)],
    Kind.PRISM: _prism(3),
    Kind.PENTAGONAL_PRISM: _prism(5),
    Kind.HEXAGONAL_PRISM: _prism(6),
    Kind.PYRAMID: _PYRAMID,
    Kind.CURVED_HEXAHEDRON: _prism(4),
    Kind.CURVED_PRISM: _prism(3),
    Kind.CURVED_PYRAMID: _PYRAMID,
}


@dataclass
class _Faces:
    """Polygons whose corners are `entries` of the elements' list of vertices, and their owners."""

    entries: Array
    sizes: Array
    owners: Array

    def following(self) -> Array:
        """For each corner, the place of the next one round its polygon."""
        after = np.arange(1, len(self.entries) + 1)
        after[np.cumsum(self.sizes) - 1] = starts_of(self.sizes)
        return after


class _Cutter:
    """Cuts some elements at a time. Tetrahedra come as entries, with -1 for a cell's centre."""

    def __init__(self, points: Array, elements: Elements) -> None:
        self.points = np.zeros((len(points), 3))
        self.points[:, : points.shape[1]] = points[:, :3]
        self.elements, self.vertices = elements, elements.vertices
        self.kinds, self.starts = np.asarray(elements.kinds), starts_of(elements.sizes)
        self.sizes = np.where(CORNERS[self.kinds] > 0, CORNERS[self.kinds], elements.sizes)
        ranks = np.empty(len(points), np.int64)
        ranks[np.argsort(self.points @ _DIRECTION, kind="stable")] = np.arange(len(points))
        self.ranks = ranks[self.vertices]
        self.tangled = 0

    def means(self, values: Array, cells: Array, rows: Array | None = None) -> Array:
        """The mean over each cell's corners of values at entries, or at these `rows` of entries."""
        sizes = self.sizes[cells]
        entries = spans(self.starts[cells], sizes)
        listed = values[entries if rows is None else rows[entries]].astype(np.float64)
        return (np.add.reduceat(listed, starts_of(sizes)).T / sizes).T

    def cut(self, cells: Array) -> Iterator[tuple[Array, Array]]:
        """As `tetrahedra`, in pieces: first the plain cells, and then the others in batches."""
        faces = _FACES.get(Kind(self.kinds[cells[0]]), [])
        if faces and max(map(len, faces)) <= 4:
            vertices = self.vertices.astype(np.int64, copy=False)
            starts = self.starts[cells]
            cones, sound = plain_cones(self.points, vertices, self.ranks, starts, faces, _FLAT)
            cones = cones if sound.all() else cones[sound]
            yield cones.reshape(-1, 4), np.repeat(cells[sound], cones.shape[1])
            cells = cells[~sound]
        for start in range(0, len(cells), _BATCH):
            yield self.tetrahedra(cells[start : start + _BATCH])

    def tetrahedra(self, cells: Array) -> tuple[Array, Array]:
        """(T, 4) entries of the tetrahedra of cells of one kind, and the cell of each."""
        kind, count = Kind(self.kinds[cells[0]]), len(cells)
        centres = self.means(self.points, cells, self.vertices)
        triangles, owners = self.triangles(self._faces(kind, cells, centres))
        lowest = _least(self.ranks, self.starts[cells], self.sizes[cells])
        corners = self.points[self.vertices[triangles]]
        pulled = _volumes(self.points[self.vertices[lowest]][owners], corners)
        central = _volumes(centres[owners], corners)
        totals = np.bincount(owners, central, count)
        signs, least = np.where(totals < 0, -1, 1)[owners], _FLAT * np.abs(totals)[owners]
        apart = (self.ranks[triangles] != self.ranks[lowest][owners, None]).all(axis=1)
        centred = np.bincount(owners, apart & (signs * pulled < least), count) > 0
        tangled = centred & (np.bincount(owners, signs * central < -least, count) > 0)
        if kind == Kind.POLYHEDRON and tangled.any():
            raise _not_convex(cells[np.argmax(tangled)])
        self.tangled += int(tangled.sum())
        triangles[signs < 0] = triangles[signs < 0, ::-1]
        kept = apart | centred[owners]
        cones = np.column_stack([np.where(centred, -1, lowest)[owners], triangles])
        return cones[kept], cells[owners[kept]]

    def triangles(self, faces: _Faces) -> tuple[Array, Array]:
        """(T, 3) entries and the owners of the faces' triangles, which are wound as the faces are.

        A face is cut in the same way wherever it begins and whichever way it runs.
        """
        ranks = self.ranks[faces.entries]
        distinct = ranks != ranks[faces.following()]  # a collapsed hexahedron repeats vertices
        sizes = row_sums(distinct, faces.sizes)
        entries = faces.entries[distinct & np.repeat(sizes > 2, faces.sizes)]
        owners, sizes = faces.owners[sizes > 2], sizes[sizes > 2]
        if not len(sizes):
            return np.empty((0, 3), np.int64), owners
        starts, ranks = starts_of(sizes), self.ranks[entries]
        first = _least(ranks, starts, sizes) - starts
        backward = ranks[starts + (first - 1) % sizes] < ranks[starts + (first + 1) % sizes]
        face = np.repeat(np.arange(len(sizes)), sizes)
        steps = (np.arange(len(face)) - starts[face]) * np.where(backward, -1, 1)[face]
        entries = entries[starts[face] + (first[face] + steps) % sizes[face]]
        triangles = entries[triangulate(self.points, self.vertices[entries], starts, sizes)]
        turned = np.repeat(backward, sizes - 2)
        triangles[turned] = triangles[turned, ::-1]
        return triangles, np.repeat(owners, sizes - 2)

    def polygons(self, chosen: Array) -> _Faces:
        """Elements of dimension 2, as faces."""
        sizes = self.sizes[chosen]
        entries = spans(self.starts[chosen], sizes)
        thirds = starts_of(sizes)[self.kinds[chosen] == Kind.PIXEL] + 2
        entries[thirds], entries[thirds + 1] = entries[thirds + 1], entries[thirds]
        return _Faces(entries, sizes, chosen)

    def _faces(self, kind: Kind, cells: Array, centres: Array) -> _Faces:
        """The cells' faces, wound alike round each cell."""
        numbers = np.arange(len(cells))
        if kind != Kind.POLYHEDRON:
            entries = (self.starts[cells, None] + np.concatenate(_FACES[kind])).ravel()
            sizes = np.array([len(face) for face in _FACES[kind]])
            return _Faces(entries, np.tile(sizes, len(cells)), np.repeat(numbers, len(sizes)))
        entries = spans(self.starts[cells], self.sizes[cells])
        starts = np.flatnonzero(self.elements.corner[OPENS_FACE][entries])
        sizes = np.diff(starts, append=len(entries))
        faces = _Faces(entries, sizes, np.repeat(numbers, self.sizes[cells])[starts])
        # Files wind a polyhedron's faces in any way. If it is convex, its centre shows the way.
        owners = np.repeat(faces.owners, sizes)
        offsets = self.points[self.vertices[entries]] - centres[owners]
        normals = np.add.reduceat(np.cross(offsets, offsets[faces.following()]), starts)
        inward = np.einsum("ij,ij->i", normals, np.add.reduceat(offsets, starts)) < 0
        turned = np.repeat(inward & ~self._closed(faces, cells)[faces.owners], sizes)
        mirrored = np.repeat(2 * starts + sizes - 1, sizes) - np.arange(len(entries))
        faces.entries = np.where(turned, entries[mirrored], entries)
        if not (closed := self._closed(faces, cells)).all():
            raise _not_convex(cells[np.argmin(closed)])
        return faces

    def _closed(self, faces: _Faces, cells: Array) -> Array:
        """Whether each cell's edges are walked once in each direction: then odd terms cancel."""
        here = self.ranks[faces.entries]
        there = here[faces.following()]
        mixed = (np.minimum(here, there) << 32 | np.maximum(here, there)) * 0x2545F4914F6CDD1D
        return row_sums(np.sign(there - here) * (mixed ^ mixed >> 29), self.sizes[cells]) == 0


def cut_solids(
    points: Array, point: Arrays, elements: Elements, limits: Limits
) -> tuple[Array, Arrays, list[Elements]]:
    """The points, their arrays, and the elements as tetrahedra and as triangles on their faces.

    Tetrahedra follow the order of their cells, and take their data. New vertices come last.
    """
    cutter = _Cutter(points, elements)
    kinds, vertices = cutter.kinds, elements.vertices
    simple = np.flatnonzero((kinds == Kind.TETRAHEDRON) | (kinds == Kind.CURVED_TETRAHEDRON))
    pieces = [(cutter.starts[simple, None] + np.arange(4), simple)]
    others = np.setdiff1d(np.flatnonzero(DIMENSIONS[kinds] == 3), simple, assume_unique=True)
    for kind in np.unique(kinds[others]):
        cells = others[kinds[others] == kind]
        for piece in cutter.cut(cells):
            pieces.append(piece)
            limits._check_cells(sum(len(parents) for _, parents in pieces))
    entries, parents = _in_order([piece for piece in pieces if len(piece[1])])
    corner = {name: values for name, values in elements.corner.items() if name != OPENS_FACE}
    central = entries[:, 0] < 0
    centred, numbers = np.unique(parents[central], return_inverse=True)
    if len(centred):
        entries[central, 0] = len(vertices) + numbers
        point = {n: _with_centres(cutter, n, v, centred, vertices) for n, v in point.items()}
        corner = {n: _with_centres(cutter, n, v, centred, None) for n, v in corner.items()}
        new = len(points) + np.arange(len(centred))
        points = np.concatenate([points, cutter.means(points, centred, vertices)])
        vertices = np.concatenate([vertices.astype(np.int64), new])
    _tell(len(others), len(parents) - len(simple), len(centred), cutter.tangled)
    solids = Elements.alike(Kind.TETRAHEDRON, vertices[entries], picked(elements.data, parents))
    solids.corner = picked(corner, entries.ravel())
    polygons = np.flatnonzero((DIMENSIONS[kinds] == 2) & (kinds != Kind.STRIP))
    triangles, owners = cutter.triangles(cutter.polygons(polygons))
    facets = Elements.alike(Kind.POLYGON, vertices[triangles], picked(elements.data, owners))
    strips = elements.subset(kinds == Kind.STRIP)
    strips.corner = {}
    return points, point, [solids, facets, strips]


def _in_order(pieces: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The pieces' tetrahedra and their cells, in the order of the cells."""
    if not pieces:
        raise MeshError("the mesh has no faces: every cell repeats its vertices")
    if len(pieces) == 1:
        return pieces[0]
    entries, parents = map(np.concatenate, zip(*pieces, strict=True))
    order = np.argsort(parents, kind="stable")
    return entries.take(order, axis=0), parents[order]


def _with_centres(
    cutter: _Cutter, name: str, values: Array, cells: Array, rows: Array | None
) -> Array:
    """An array with rows for the cells' centres: means of quantities, and a corner's labels."""
    if values.dtype.kind == "f":
        new = cutter.means(values, cells, rows)
    elif name == "color" and values.dtype == np.uint8:
        new = np.rint(cutter.means(values, cells, rows))
    elif rows is not None and is_node_set(name):  # a centre is in a set only if all corners are
        first = values[rows[cutter.starts[cells]]]
        new = first * (cutter.means(values, cells, rows) == first) if values.ndim == 1 else first
    else:
        new = values[cutter.starts[cells] if rows is None else rows[cutter.starts[cells]]]
    return np.concatenate([values, new.astype(values.dtype)])


def _least(values: Array, starts: Array, sizes: Array) -> Array:
    """The place of the least value in each of these ranges."""
    places = spans(starts, sizes)
    keys = values[places] * len(places) + np.arange(len(places))
    return places[np.minimum.reduceat(keys, starts_of(sizes)) % len(places)]


def _volumes(apexes: Array, triangles: Array) -> Array:
    """Six times the signed volume of each cone."""
    a, b, c = (triangles[:, i] - apexes for i in range(3))
    return np.einsum("ij,ij->i", a, np.cross(b, c))


def _not_convex(element: int) -> MeshError:
    return MeshError(
        f"element {element} is a polyhedron that is open or far from convex, and cannot be cut "
        "into tetrahedra; mend or split it"
    )


def _tell(cells: int, tetrahedra: int, centres: int, tangled: int) -> None:
    added = f", with {centres:,} new vertices at centres after the file's own" if centres else ""
    notify(
        f"{cells:,} hexahedra, prisms, pyramids or polyhedra were cut into {tetrahedra:,} "
        f"tetrahedra, which take their data{added}"
    )
    if tangled:
        notify(f"{tangled:,} cells are twisted so far that some of their tetrahedra overlap")
