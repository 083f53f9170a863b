"""What adapting a surface must keep: creases, corners, boundaries and the borders of tags."""

from math import pi, radians
from numbers import Real

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import angles_between
from dlc.topology.complex import find_rows
from dlc.topology.faces import local_faces
from dlc.topology.labels import joined_labels

# Without a crease angle, the bend that makes a crease depends on what lies beside the edge.
_ANYWHERE = radians(70)
_BETWEEN_POLYGONS = radians(40.5)  # over a nine-sided cylinder's bend, under a chamfer's
_BESIDE_A_PLANE = radians(25)
_STANDING_OUT = radians(20)
_BETWEEN_PLANES = radians(1)
COPLANAR = 1e-3  # radians; six printed digits tilt a sliver this much
CONTRAST = 3  # the ratio by which a bend or a width stands out from its neighbours'
_STACKED = 8  # degenerate cells in a row that a bend is followed through
_OBTUSE = radians(130)
_MACHINED = 0.02  # the share of plane faces in a part, which a coarse torus of quads has not
_TIP_DEFICIT, _TIP_CONTRAST = 0.2, 20


class Features(Immutable):
    """The features of an embedded surface. Arrays (E,) follow `mesh.edges`.

    Args:
        crease_angle: in degrees, the angle between normals above which an edge is a crease. By
            default an edge is judged beside its neighbours, so that a coarse torus has no creases
            and a chamfer has two.
    """

    mesh: Manifold
    _limit: float | None

    def __init__(self, mesh: Manifold, *, crease_angle: float | None = None) -> None:
        self._set(mesh=mesh, _limit=checked_crease_angle(crease_angle))

    @derived
    def edges(self) -> Array:
        """(E,) whether an edge is a crease, a boundary or a border."""
        return self.sharp | self.borders

    @derived
    def corners(self) -> Array:
        """(V,) whether `edges` end, branch or kink at a vertex, or it is a tip or a pinch."""
        return self._corners(self.edges)

    @derived
    def sharp(self) -> Array:
        """(E,) whether an edge is a crease or a boundary: the features of the shape alone."""
        return self.creases | self.boundary

    @derived
    def sharp_corners(self) -> Array:
        """(V,) as `corners`, for the `sharp` edges alone."""
        return self._corners(self.sharp)

    @derived
    def boundary(self) -> Array:
        """(E,) whether an edge has one cell, or more than two."""
        return self._on_edges(self._neighbors < 0)

    @derived
    def creases(self) -> Array:
        """(E,) whether the surface bends sharply across an edge."""
        creases = self._on_edges(self._bends > self._limits())
        if self._limit is not None:
            return creases
        # A thin cell on a smooth surface may lean any way, so a chain needs other evidence.
        thin = (self.mesh.angles.max(axis=1) > _OBTUSE) & ~self._in_polygon & ~self.mesh.degenerate
        sure = creases & ~self._on_edges(np.repeat(thin[:, None], 3, axis=1))
        chains = joined_labels(self.mesh.vertex_count, *self.mesh.edges[creases].T)
        chains = chains[self.mesh.edges[:, 0]]
        return creases & np.isin(chains, chains[sure])

    @derived
    def borders(self) -> Array:
        """(E,) whether an edge is a tagged facet, parts two labels, or is a seam of corner data."""
        data, edges = self.mesh.data, self.mesh.edges
        borders = np.zeros(len(edges), np.bool_)
        if data.facets is not None:
            rows = find_rows(edges, np.sort(data.facets, axis=1))
            borders[rows[rows >= 0]] = True
        for name, values in data.cell.items():
            if name != "color" and _names_regions(values):
                parted = _differ(values[:, None], values[self._neighbors])
                borders |= self._on_edges(parted & (self._neighbors >= 0))
        for name, values in data.corner.items():
            if name != "normal":  # flat shading makes normals jump at every edge
                borders |= self._on_edges(self._seams(values))
        return borders

    @derived
    def planar(self) -> Array:
        """(C,) whether a cell is part of a plane face, and not of a facet of something curved.

        A set of coplanar cells is a plane if it has a vertex inside it, or is much wider than the
        facets that continue it, as beside a fillet.
        """
        mesh, patches = self.mesh, self._patches
        lengths = mesh.edge_lengths[self.sides]
        across = patches[self._neighbors]
        rim = (self._neighbors < 0) | (across != patches[:, None])
        perimeters = np.bincount(patches, (lengths * rim).sum(axis=1))
        widths = np.bincount(patches, mesh.volumes) / np.where(perimeters > 0, perimeters, 1)
        gentle = rim & (self._neighbors >= 0) & (self._bends <= self._turning_limit)
        votes = np.where(widths[patches, None] > CONTRAST * widths[across], lengths, -lengths)
        plane = np.bincount(patches, (votes * gentle).sum(axis=1)) >= 0
        inner = np.ones(mesh.vertex_count, np.bool_)
        inner[mesh.edges[self.sides[rim]]] = False
        plane[patches[inner[mesh.simplices].any(axis=1)]] = True
        return plane[patches] & self._in_polygon

    @derived
    def sides(self) -> Array:
        """(C, 3) the edge opposite each corner."""
        return np.ascontiguousarray(self.mesh.complex.cell_faces(1)[:, ::-1])

    @property
    def _turning_limit(self) -> float:
        """The angle by which the sides of a polygon that stands for a curve may turn."""
        return _BETWEEN_POLYGONS if self._limit is None else self._limit

    @property
    def _neighbors(self) -> Array:
        return self.mesh.complex.neighbors

    @derived
    def _bends(self) -> Array:
        return facet_bends(self.mesh)

    @derived
    def _patches(self) -> Array:
        """(C,) a label shared by cells that are joined in one plane."""
        solid = ~self.mesh.degenerate
        flat = (self._bends < COPLANAR) & (self._neighbors >= 0)
        cells, sides = np.nonzero(flat & solid[:, None] & solid[self._neighbors])
        return joined_labels(len(solid), cells, self._neighbors[cells, sides])

    @derived
    def _in_polygon(self) -> Array:
        return np.bincount(self._patches)[self._patches] > 1

    def _limits(self) -> Array | float:
        """(C, 3) the bend that makes each side a crease."""
        if self._limit is not None:
            return self._limit
        limits = np.clip(CONTRAST * self._bends_beside(), _STANDING_OUT, _ANYWHERE)
        machined = self.mesh.volumes[self.planar].sum() > _MACHINED * self.mesh.measure
        for here, there, limit in [
            (self._in_polygon & machined, self._in_polygon, _BETWEEN_POLYGONS),
            (self.planar, np.ones_like(self.planar), _BESIDE_A_PLANE),
            (self.planar, self.planar, _BETWEEN_PLANES),
        ]:
            applies = here[:, None] & there[self._neighbors]
            limits[applies] = np.minimum(limits[applies], limit)
        return limits

    def _bends_beside(self) -> Array:
        """(C, 3) the greatest bend at either of the two vertices that face each side."""
        gentle = np.where(self._bends < _ANYWHERE, self._bends, 0)
        cells, at_vertices = self.mesh.simplices, np.zeros(self.mesh.vertex_count)
        for shift in (1, 2):
            np.maximum.at(at_vertices, np.roll(cells, shift, axis=1).ravel(), gentle.ravel())
        facing = cells[self._neighbors, self.mesh.complex._adjacency.corners]
        return np.maximum(at_vertices[cells], at_vertices[facing])

    def _on_edges(self, sides: Array) -> Array:
        edges = np.zeros(len(self.mesh.edges), np.bool_)
        edges[self.sides[sides]] = True
        return edges

    def _seams(self, values: Array) -> Array:
        """(C, 3) whether corner values differ across each side, at either of its ends."""
        cells, sides, ends, others, theirs = shared_corners(self.mesh, self._neighbors >= 0)
        jumps = _differ(values[cells, ends, None], values[others, theirs, None])[:, 0]
        seams = np.zeros(self._neighbors.shape, np.bool_)
        seams[cells[jumps], sides[jumps]] = True
        return seams

    def _corners(self, edges: Array) -> Array:
        mesh, ends = self.mesh, self.mesh.edges[edges]
        degrees = np.bincount(ends.ravel(), minlength=mesh.vertex_count)
        corners = (degrees > 0) | mesh.dual.pinched | self._tips(degrees > 0)
        vertices, before, after = curve_neighbors(ends).T
        points = mesh._chart
        turns = angles_between(points[vertices] - points[before], points[after] - points[vertices])
        corners[vertices] = (turns > self._turning_limit) | mesh.dual.pinched[vertices]
        return corners

    def _tips(self, on_curves: Array) -> Array:
        """(V,) whether a vertex has a deficit and its neighbours next to none, as a cone's has."""
        deficits = np.where(on_curves, 0, self.mesh._angle_sums.deficit)
        around = np.zeros(len(deficits))
        for here, there in (self.mesh.edges.T, self.mesh.edges.T[::-1]):
            np.maximum.at(around, here, np.abs(deficits[there]))
        stands_out = (deficits > _TIP_DEFICIT) & (deficits > _TIP_CONTRAST * around)
        return stands_out & (self._limit is None or self._limit < pi)


def checked_crease_angle(degrees: float | None) -> float | None:
    """A crease angle in radians."""
    if degrees is None:
        return None
    if not isinstance(degrees, Real) or not 0 <= float(degrees) <= 180:
        raise DomainError(f"the crease angle must be from 0 to 180 degrees, not {degrees!r}")
    return radians(degrees)


def facet_bends(mesh: Manifold) -> Array:
    """(C, n + 1) the angle by which an embedded mesh bends across the facet opposite each corner.

    It is taken between the two cells' outward normals to the facet, so winding plays no part. It is
    0 at a boundary and at a cut. A triangle with no area, as fills a T-junction, continues the cell
    across its longest side; beside any other degenerate cell the bend is 0.
    """
    outward = mesh.normals @ mesh.frames.mT
    others, corners, _ = mesh.complex._adjacency
    outward[mesh.degenerate] = 0
    if mesh.dimension == 2 and len(flat := np.flatnonzero(mesh.degenerate)):
        lengths = mesh._cell_lengths[flat, ::-1]
        longest = np.argmax(lengths, axis=1)
        cells, sides = others[flat, longest], corners[flat, longest]
        signs = np.where(np.arange(3) == longest[:, None], -1, lengths > 0) * (cells >= 0)[:, None]
        for _ in range(_STACKED):
            outward[flat] = signs[..., None] * outward[cells, sides][:, None]
    return np.where(others >= 0, angles_between(outward, -outward[others, corners]), 0)


def shared_corners(mesh: Manifold, facets: Array) -> tuple[Array, Array, Array, Array, Array]:
    """A row for each vertex of each of the inner `facets` (C, n + 1): the cell, the facet's place
    in it, the vertex's corner in it, the neighbour, and the vertex's corner in that."""
    n = mesh.dimension
    cells, sides = np.nonzero(facets)
    ends = local_faces(n, n - 1)[::-1][sides].ravel()
    cells, sides = np.repeat(cells, n), np.repeat(sides, n)
    others = mesh.complex.neighbors[cells, sides]
    theirs = np.argmax(mesh.simplices[others] == mesh.simplices[cells, ends, None], axis=1)
    return cells, sides, ends, others, theirs


def curve_neighbors(edges: Array) -> Array:
    """(N, 3) each vertex that lies on exactly two of `edges` (K, 2), and its two neighbours."""
    here, there = edges.ravel(), edges[:, ::-1].ravel()
    order = np.argsort(here, kind="stable")
    order = order[np.bincount(here)[here[order]] == 2]
    return np.column_stack([here[order[::2]], there[order].reshape(-1, 2)])


def _names_regions(values: Array) -> bool:
    """Whether cell values are labels of regions, as opposed to quantities or serial numbers."""
    return values.dtype.kind not in "fc" and len(np.unique(values)) <= max(len(values) // 2, 16)


def _differ(a: Array, b: Array) -> Array:
    """Whether values differ, beyond round-off, anywhere after the first two axes."""
    if a.dtype.kind in "fc":
        size = np.abs(a[np.isfinite(a)]).max(initial=0)
        unequal = ~np.isclose(a, b, rtol=0, atol=1e-6 * size, equal_nan=True)
    else:
        unequal = a != b
    return np.asarray(unequal.any(axis=tuple(range(2, unequal.ndim))))
