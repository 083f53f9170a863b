"""A mesh as a polyhedron: how its triangles bend, and where they do so sharply."""

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.manifold import Manifold
from dlc.surface.bends import COPLANAR, cell_normals, facet_bends, in_space, signed_bends
from dlc.surface.creases import STANDING_OUT, chain_labels, find_tips, sharp_sides, side_ends

_FEW = 0.02  # of the area: with no more than this in flat pairs, planes are not looked for
_LINE = 10  # edges


class Facets(Immutable):
    """What the triangles say if every one is taken at its word, before noise is thought of.

    Arrays (C, 3) are for the side opposite each corner.
    """

    mesh: Manifold

    def __init__(self, mesh: Manifold) -> None:
        self._set(mesh=mesh)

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
        return bool(self.bends.max() < STANDING_OUT / 2)

    @derived
    def sharp(self) -> Array:
        """(C, 3) the sides whose bends stand out."""
        if self.gentle:
            return np.zeros(self.mesh.simplices.shape, np.bool_)
        return sharp_sides(self.mesh, self.bends)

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
