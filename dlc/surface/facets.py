"""A mesh as a polyhedron: how its triangles bend, and which of them lie in one plane."""

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.manifold import Manifold
from dlc.surface.bends import cell_normals, facet_bends, in_space, signed_bends
from dlc.surface.creases import STANDING_OUT, chain_labels, find_tips, sharp_sides, side_ends
from dlc.surface.planes import COPLANAR, find_planes, find_polygons
from dlc.topology.labels import joined_labels

_FEW = 0.02  # of the area: with no more than this in flat pairs, planes are not looked for
_SPECKLE, _REGION = 1e-4, 300  # a deficit that is no round-off, and a number of cells
_LINE = 10  # edges
_STRIP = 8  # a cell's length over its height, in a strip along a cylinder or a cone


class Facets(Immutable):
    """What the triangles say if every one is taken at its word, before noise is thought of.

    Arrays (C, 3) are for the side opposite each corner.
    """

    mesh: Manifold
    _turning_limit: float

    def __init__(self, mesh: Manifold, turning_limit: float) -> None:
        self._set(mesh=mesh, _turning_limit=turning_limit)

    @derived
    def signed(self) -> Array:
        """(C, 3) `bends`, negative where a surface `in_space` is concave."""
        mesh = self.mesh
        return signed_bends(mesh, cell_normals(mesh)) if in_space(mesh) else facet_bends(mesh)

    @derived
    def bends(self) -> Array:
        """(C, 3) the angle between neighbouring cells."""
        return np.abs(self.signed)

    @derived
    def has_flats(self) -> bool:
        """Whether enough cells share a plane with a neighbour for there to be plane faces."""
        flat = (self.bends < COPLANAR) & (self.mesh.complex.neighbors >= 0)
        area = self.mesh.volumes[flat[:, 0] | flat[:, 1] | flat[:, 2]].sum()
        return bool(area > _FEW * self.mesh.measure)

    @derived
    def gentle(self) -> bool:
        """Whether no edge can be a crease, which spares a large smooth mesh the search."""
        return self.bends.max() < STANDING_OUT / 2 and not self.has_flats

    @derived
    def polygons(self) -> Array:
        """(C,) a label shared by cells that are joined in one plane."""
        if not self.has_flats:
            return np.arange(len(self.mesh.simplices))
        normals = cell_normals(self.mesh) if in_space(self.mesh) else None
        return find_polygons(self.mesh, self.bends, normals)

    @derived
    def planes(self) -> Array:
        """(C,) whether a cell seems to be part of a plane face."""
        if not self.has_flats:
            return np.zeros(len(self.mesh.simplices), np.bool_)
        return find_planes(self.mesh, self.polygons, self.bends <= self._turning_limit)

    @derived
    def machined(self) -> Array:
        """(C,) whether a cell is in a plane, or in a strip along a cylinder or a cone."""
        if not self.has_flats:
            return self.planes
        long = self.mesh._cell_lengths.max(axis=1) ** 2 > 2 * _STRIP * self.mesh.volumes
        return self.planes | (self._paired & long)

    @derived
    def speckled(self) -> Array:
        """(C,) whether a cell is in or beside a wide region where the deficits take both signs at
        random. A machined face does not, however it is tessellated."""
        mesh, cells = self.mesh, self.mesh.simplices
        free = ~mesh.dual.boundary
        free[cells[self.machined | mesh.degenerate]] = False
        deficits = np.where(free, mesh._angle_sums.deficit, 0)[cells]
        mixed = (deficits.max(axis=1) > _SPECKLE) & (deficits.min(axis=1) < -_SPECKLE)
        if np.count_nonzero(mixed) < _REGION:
            return np.zeros(len(cells), np.bool_)
        labels = joined_labels(
            mesh.vertex_count, cells[mixed, :2].ravel(), cells[mixed, 1:].ravel()
        )
        near = (np.bincount(labels[cells[mixed, 0]], minlength=len(labels)) >= _REGION)[labels]
        for _ in range(2):
            near[cells[near[cells].any(axis=1) & ~self.machined]] = True
        return near[cells].any(axis=1) & ~self.machined

    @derived
    def sharp(self) -> Array:
        """(C, 3) the sides whose bends stand out."""
        if self.gentle:
            return np.zeros(self.mesh.simplices.shape, np.bool_)
        return sharp_sides(self.mesh, self.bends, self._paired, self.planes)

    @derived
    def creased(self) -> Array:
        """(V,) whether a vertex is on a line of `sharp` sides too long for noise, or is a tip."""
        on_lines = np.zeros(self.mesh.vertex_count, np.bool_)
        if self.gentle:
            return on_lines
        ends, chains = side_ends(self.mesh, self.sharp), chain_labels(self.mesh, self.sharp)
        # Noise makes thickets, in which few vertices have just two sharp edges.
        plain = (np.bincount(ends.ravel(), minlength=len(on_lines)) == 4)[ends].mean(axis=1)
        sizes = np.bincount(chains)
        lines = (sizes >= 2 * _LINE) & (np.bincount(chains, plain) > 0.6 * sizes)
        on_lines[ends[lines[chains]]] = True
        return on_lines | find_tips(self.mesh, on_lines | self.mesh.dual.boundary)

    @derived
    def _paired(self) -> Array:
        return np.bincount(self.polygons)[self.polygons] > 1
