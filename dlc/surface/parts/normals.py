"""Normals of free-form faces, whose vertices are exact but few, and mostly on their borders.

On a sphere, a cylinder or any circular arc, an edge e leans equally against the normals at its
ends: (n + n')·e = 0. That holds at a tangent join too, where every local estimate fails. So the
normals are those that break the fewest such equations, and the fewest local estimates.
"""

from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import dots, normalized, norms, rejected
from dlc.surface.bends import COPLANAR
from dlc.surface.parts.polygons import Triangles
from dlc.surface.rings import ring_quadrics
from dlc.surface.sheet import Sheet

_ROUNDS, _RINGS = 9, 3
_EXACT = 2e-5  # radians
_TOLERATED = 0.03  # imbalance, as a share of the normal's change along the edge
_DIAGONAL = 0.15
_PRIOR = 0.2  # the cost of a turn, against as much imbalance on one edge


def balanced_normals(
    sheet: Sheet, mesh: Triangles, given: Array, proven: Array, wanted: Array
) -> Array:
    """(N, 3) unit normals at the nodes of the `wanted` (C,) cells, or zero if there are none.

    The `proven` (C,) cells impose the normals that are `given` (C, 3, 3) at their corners. Those of
    the other cells are their own.
    """
    facing, squares = mesh.normals, mesh.lengths**2
    products = np.roll(squares, 1, axis=1) * np.roll(squares, 2, axis=1)
    weights = mesh.areas[:, None] / (products + 1e-60)  # Max's, which are exact on a sphere
    fixed = sheet.at_nodes(proven[:, None]) > 0
    weights = np.where(fixed[sheet.corners], (proven * mesh.areas)[:, None], weights) + 1e-100
    normals = normalized(
        np.column_stack([sheet.at_nodes(weights * given[..., k]) for k in range(3)])
    )

    known, beyond = norms(normals) > 0, sheet.complex.neighbors
    first = (beyond < np.arange(len(facing))[:, None]) | ~wanted[beyond]
    cells, sides = np.nonzero(first & wanted[:, None])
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
    fitted = np.where((sheet.rim | fixed)[:, None], normals, ring_quadrics(sheet)[0])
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
        free &= ~fixed
        touched = free[ends].any(axis=1)
    if free.any():
        normals[free] = _least_absolute(
            normals, free, ends[touched], (trusts[:, None] * chords)[touched]
        )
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
