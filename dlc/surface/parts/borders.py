"""How a part's faces meet: at creases, or at tangent joins, where only the curvature jumps."""

from math import radians

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import norms
from dlc.surface.bends import COPLANAR
from dlc.surface.creases import on_both_sides, sharp_sides
from dlc.surface.parts.faces import Faces, greatest, kinks_at
from dlc.surface.parts.polygons import Triangles
from dlc.surface.parts.primitives import contact

_SHALLOWEST = radians(1)
_TILTED = 0.6  # of a step, the most that a facet leans from a tangent
_WALL = 1.3  # the distance between the normals of two planes that are nearly square
_ALIKE = 0.01  # the share by which the curvatures of two pieces of one face may differ


def find_creases(surface: Manifold, mesh: Triangles, faces: Faces, normals: Array) -> Array:
    """(C, 3) the sides across which the corners' `normals` (C, 3, 3) truly jump.

    Those of proven faces are exact. A free-form facet that leaves a tangent join tilts by half the
    bend to the next facet, so there a crease must bend by more than the facets beside it do.
    """
    free, others = faces.labels < 0, mesh.neighbors
    inside = (others >= 0) & free[:, None] & free[others]
    apart = (others >= 0) & (faces.labels[:, None] != faces.labels[others])
    kinks = np.zeros(others.shape)
    kinks[inside | apart] = kinks_at(mesh, normals, *np.nonzero(inside | apart))
    creases = np.zeros(others.shape, np.bool_)
    if inside.any():
        creases = sharp_sides(surface, kinks * inside, ceiling=mesh.widest)
    usual = np.zeros(len(mesh.points))
    cells, sides = np.nonzero(inside & ~creases)
    for shift in (1, 2):
        np.maximum.at(usual, mesh.corners[cells, sides - shift], kinks[cells, sides])
    beside = greatest(usual[mesh.corners]) * free
    limits = np.clip(
        np.maximum(beside[:, None], beside[others]), _SHALLOWEST, _TILTED * mesh.widest
    )
    # A wall that is lower than the tolerance is merged with a plane, but still has its edges.
    bends = np.where(others >= 0, norms(mesh.normals[:, None] - mesh.normals[others]), np.nan)
    paired = (bends < COPLANAR).any(axis=1) & ~surface.degenerate
    walls = (bends > _WALL) & paired[:, None] & paired[others]
    return on_both_sides(surface, creases | walls | (apart & (kinks > limits)))


def find_joins(mesh: Triangles, faces: Faces, creases: Array) -> Array:
    """(C, 3) the other sides between two faces, unless those are pieces of one primitive."""
    others, labels = mesh.neighbors, faces.labels
    joins = (others >= 0) & (labels[:, None] != labels[others]) & ~creases
    kinds = faces.cell_kinds
    cells, sides = np.nonzero(joins & (kinds[:, None] == kinds[others]))
    middles = mesh.points[mesh.corners[cells[:, None], sides[:, None] - np.arange(1, 3)]].mean(
        axis=1
    )
    here, there = (
        contact(faces.table, labels[of], middles) for of in (cells, others[cells, sides])
    )
    sizes = np.maximum(norms(here.shapes), norms(there.shapes))
    spreads = norms(here.shapes[:, 1:]) - norms(there.shapes[:, 1:])
    joins[cells, sides] = np.hypot(here.shapes[:, 0] - there.shapes[:, 0], spreads) > _ALIKE * sizes
    return joins
