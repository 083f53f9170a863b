"""Normals of a CAD export, whose vertices are exact but few, and mostly on the borders of faces.

On a sphere, a cylinder or any circular arc, an edge e leans equally against the normals at its
ends: (n + n')·e = 0. That holds at a tangent join too, where every local estimate fails. So the
normals are those that break the fewest such equations, and the fewest local estimates.
"""

from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import dots, normalized, norms, rejected
from dlc.surface.bends import cell_normals
from dlc.surface.planes import COPLANAR
from dlc.surface.rings import ring_quadrics
from dlc.surface.sheet import Sheet

_ROUNDS, _RINGS = 9, 3
_EXACT = 2e-5  # radians
_TOLERATED = 0.03  # imbalance, as a share of the normal's change along the edge
_DIAGONAL = 0.15
_PRIOR = 0.2  # the cost of a turn, against as much imbalance on one edge


def balanced_normals(sheet: Sheet, planar: Array, unwanted: Array) -> Array:
    """(N, 3) unit normals, on which `planar` (C,) cells impose their own. They are NaN where they
    are `unwanted` (N,), as at a tip, and where no cell has a normal."""
    mesh, facing = sheet.mesh, cell_normals(sheet.mesh)
    squares = mesh._cell_lengths[:, ::-1] ** 2
    products = np.roll(squares, 1, axis=1) * np.roll(squares, 2, axis=1)
    # Max's weights are exact on a sphere.
    weights = np.where(mesh.degenerate, 0, mesh.volumes)[:, None] / np.where(
        products > 0, products, 1
    )
    on_plane = sheet.at_nodes(planar[:, None]) > 0
    weights = np.where(on_plane[sheet.corners], (planar * mesh.volumes)[:, None], weights + 1e-200)
    sums = np.column_stack([sheet.at_nodes(weights * part[:, None]) for part in facing.T])
    normals = normalized(sums / (np.abs(sums).max(axis=1, keepdims=True) + 1e-300))

    known = normals.any(axis=1) & ~unwanted
    cells, sides = np.nonzero(sheet.complex.neighbors < np.arange(len(facing))[:, None])
    ends, others = (
        sheet.corners[cells[:, None], sides[:, None] - np.arange(1, 3)],
        sheet.complex.neighbors[cells, sides],
    )
    # The diagonal of a flat quad is no arc, unless on a cylinder.
    trusts = np.where(
        (others >= 0) & (norms(facing[cells] - facing[others]) < COPLANAR), _DIAGONAL, 1
    )
    usable = known[ends].all(axis=1)
    ends, trusts = ends[usable], trusts[usable]
    chords = normalized(sheet.points[ends[:, 1]] - sheet.points[ends[:, 0]])

    def imbalances(of: Array) -> Array:
        return np.abs(dots(chords, of[ends].sum(axis=1)))

    # Amid small irregular cells a quadric's normal is the better guess.
    fitted = np.where((sheet.rim | on_plane)[:, None], normals, ring_quadrics(sheet)[0])
    before, after = (
        np.bincount(ends.ravel(), imbalances(of).repeat(2), len(known)) for of in (normals, fitted)
    )
    normals[after < before / 2] = fitted[after < before / 2]
    imbalance = imbalances(normals)
    changes = norms(normals[ends[:, 0]] - normals[ends[:, 1]])
    free = np.zeros(len(known), np.bool_)
    touched: Any = imbalance > 10 * _EXACT + _TOLERATED * changes
    for _ in range(_RINGS):
        free[ends[touched]] = True
        free &= ~on_plane
        touched = free[ends].any(axis=1)
    if free.any():
        normals[free] = _least_absolute(
            normals, free, ends[touched], (trusts[:, None] * chords)[touched]
        )
    normals[~known] = np.nan
    return normals


def _least_absolute(guesses: Array, free: Array, ends: Array, chords: Array) -> Array:
    """The `free` normals with the least Σ|imbalance| + _PRIOR·Σ|turn|, by reweighted squares."""
    from scipy.sparse import csr_array, diags_array

    from dlc.solvers.factorization import factor

    start, normals = guesses[free], guesses.copy()
    first = normalized(rejected(np.eye(3)[np.argmin(np.abs(start), axis=1)], start))
    axes = np.stack([first, np.cross(start, first)], axis=1)
    rows, which = np.nonzero(free[ends])
    nodes = (np.cumsum(free) - 1)[ends[rows, which]]
    slopes = dots(axes[nodes], chords[rows, None]).ravel()
    places = np.repeat(rows, 2), (2 * nodes[:, None] + [0, 1]).ravel()
    matrix = csr_array((slopes, places), shape=(len(ends), 2 * len(start)))
    turns = np.zeros((len(start), 2))
    for softness in np.geomspace(0.05, _EXACT, _ROUNDS):
        imbalance = dots(chords, normals[ends].sum(axis=1))
        weighted = diags_array(1 / np.hypot(imbalance, softness)) @ matrix
        holds = np.repeat(_PRIOR / np.hypot(norms(turns), softness), 2)
        solve = factor(matrix.T @ weighted + diags_array(holds))
        turns -= solve(weighted.T @ imbalance + holds * turns.ravel()).reshape(-1, 2)
        normals[free] = normalized(start + np.einsum("nk,nkd->nd", turns, axes))
    return normals[free]
