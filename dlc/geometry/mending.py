"""Changing measured edge lengths a little, so that every cell is a simplex.

A curved metric changes a cell's lengths by the order of its size squared, and a sliver has less
than that to spare. Squared lengths D make a simplex if -Σ cᵢ·cⱼ·Dᵢⱼ >= 0, over its edges, for all c
that sum to 0. That is linear in D, so the good lengths form a convex set, and projecting onto the
worst condition of each bad cell in turn leads into it.
"""

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import MetricError
from dlc.geometry.frames import layouts_from_points
from dlc.geometry.lengths import attempt_layouts
from dlc.geometry.volumes import cell_volumes
from dlc.topology.complex import SimplicialComplex
from dlc.topology.faces import local_faces

_ROUNDS = 300
_OVERSHOOT = 1.7  # a projection that stopped at the limit would be undone by the next cell's
_FLAT, _SOLID = -1e-14, 1e-11  # of a squared length: what passes, and what is aimed at
_LARGE_CHANGE, _MOST_VOLUME = 0.05, 0.25  # so large a change to so much of a mesh is no mending


def usable_lengths(complex: SimplicialComplex, chart: Array, measured: Array) -> Array:
    """`mend_lengths` for lengths that a metric gave, with a notice of the change.

    Raises:
        MetricError: if the fault is not slivers, but a mesh too coarse for its metric.
    """
    lengths, count = mend_lengths(complex, measured)
    changed = np.flatnonzero(lengths != measured)
    changes = np.zeros(len(lengths))
    changes[changed] = np.abs(lengths - measured)[changed] / np.maximum(lengths, measured)[changed]
    worst = f"{100 * changes.max():.2g}%, at edge {complex.faces(1)[np.argmax(changes)].tolist()}"
    cells = f"the metric's lengths make no simplex of {count:,} of {len(complex.simplices):,} cells"
    if changes.max() > _LARGE_CHANGE:
        volumes = cell_volumes(layouts_from_points(chart, complex.simplices), 0)[0]
        strained = (changes > _LARGE_CHANGE)[complex.cell_faces(1)].any(axis=1)
        if volumes[strained].sum() > _MOST_VOLUME * volumes.sum():
            raise MetricError(
                f"{cells}, and would have to change by up to {worst}: the metric varies too much "
                "within a cell, so give it a finer mesh"
            )
    if count:
        notify(
            f"{cells}, which are too thin for it; so {len(changed):,} of {len(lengths):,} edge "
            f"lengths were changed, half of them by under {100 * np.median(changes[changed]):.2g}% "
            f"and the most by {worst}"
        )
    return lengths


def mend_lengths(complex: SimplicialComplex, lengths: Array) -> tuple[Array, int]:
    """Lengths (E,) near to these that make a simplex of every cell, and how many cells were none.

    Each step makes the least relative change. All cells move at once, so numbering has no effect.
    """
    from scipy.sparse import csr_array

    n, ids = complex.dimension, complex.cell_faces(1)
    cells = attempt_layouts(lengths[ids], n)[1]
    count, given = len(cells), lengths**2
    if not count:
        return lengths, 0
    starts = np.arange(0, ids.size + 1, ids.shape[1])
    cells_at = csr_array((np.ones(ids.size, np.bool_), ids.ravel(), starts)).T.tocsr()
    squares = given.copy()
    for _ in range(_ROUNDS):
        cells, needs, slopes = _worst_conditions(n, cells, squares[ids[cells]])
        if not len(cells):
            break
        steps = slopes * given[ids[cells]] ** 2
        steps *= (needs / np.maximum((steps * slopes).sum(axis=1), 1e-300))[:, None]
        edges, places = np.unique(ids[cells].ravel(), return_inverse=True)
        rises, falls = np.zeros((2, len(edges)))
        np.maximum.at(rises, places, steps.ravel())
        np.minimum.at(falls, places, steps.ravel())
        squares[edges] += np.clip(rises + falls, -squares[edges] / 2, squares[edges])
        cells = np.unique(cells_at[edges].indices)
    else:
        # Lifting a vertex into a dimension of its own lengthens more edges, but harms no cell.
        cells, needs, _ = _worst_conditions(n, cells, squares[ids[cells]])
        lifts = np.zeros(complex.vertex_count)
        np.maximum.at(lifts, complex.simplices[cells], needs[:, None])
        squares += lifts[complex.faces(1)].sum(axis=1)
    return np.where(squares == given, lengths, np.sqrt(squares)), count


def _worst_conditions(n: int, cells: Array, squares: Array) -> tuple[Array, Array, Array]:
    """Of cells with squared lengths (K, m), those that are no simplex; by how much the worst
    condition of each must rise; and its slopes (K, m) by the squared lengths."""
    first, second = local_faces(n, 1).T
    basis = np.linalg.qr(np.eye(n + 1)[:, :n] - 1 / (n + 1)).Q
    half = np.einsum("ke,ei,ej->kij", squares, basis[first], basis[second], optimize=True)
    values, vectors = np.linalg.eigh(-(half + half.mT) / 2)
    bad = values[:, 0] < _FLAT * squares.max(axis=1)
    weights = vectors[bad, :, 0] @ basis.T
    needs = _SOLID * squares[bad].max(axis=1) - _OVERSHOOT * values[bad, 0]
    return cells[bad], needs, -weights[:, first] * weights[:, second]
