"""A mesh as a polyhedron: how its triangles bend, and where they do so sharply."""

import numpy as np

from dlc._arrays import Array, Immutable, derived
from dlc.geometry.manifold import Manifold
from dlc.surface.bends import COPLANAR, cell_normals, facet_bends, in_space, signed_bends
from dlc.surface.creases import STANDING_OUT, sharp_sides

_FEW = 0.02  # of the area: with no more than this in flat pairs, planes are not looked for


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
