"""Smoothing values at the vertices by heat flow.

Heat that flows for the time t = scale² / 2 spreads as a Gaussian whose standard deviation is
`scale`. The flow exp(tΔ) is a smooth function of one implicit step (1 - τΔ)⁻¹, whose eigenvalues
lie between 0 and 1 on any mesh. So a Chebyshev series in that step gives it to nine digits, from
one matrix, however small the cells are.
"""

from __future__ import annotations

from math import inf
from numbers import Real

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebpts1
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.forms.elements import Elements, assemble
from dlc.forms.laplace import discretize
from dlc.geometry.manifold import Manifold
from dlc.solvers.conjugate_gradients import heat_solver
from dlc.solvers.definite import definite_solver, on_rows
from dlc.solvers.graphs import positive

_DEGREE = 24
_STEP = 2**0.5 / _DEGREE  # τ / t, for which a series of this degree is nearly the best
_LEAST_CONDUCTIVITY = 1e-3  # of a region where nothing is known
_FEW_FIELDS = 3  # for more, factoring the matrix is quicker than iterating for each


def smooth(mesh: Manifold, values: ArrayLike, scale: float) -> Array:
    """Smooth values at the vertices with a Gaussian that follows the mesh.

    The result has the same integral on each component, with the weights of `laplacian(mesh).mass`,
    and stays between the least and the greatest value there. Nothing leaks out at the boundary.

    Args:
        mesh: a manifold of any dimension.
        values: (V,) or (V, ...) real numbers; each column is smoothed by itself. NaN, or a mask,
            marks a missing value, which has no weight and stays NaN.
        scale: the Gaussian's standard deviation, in the mesh's unit of length. Its full width at
            half maximum is 2.355 times that, so for a given FWHM pass `fwhm / 2.355`.

    Returns:
        A new array of the same shape. Unused vertices keep their values.

    Raises:
        DomainError: for a wrong shape, an infinite value, or a scale that is negative.
        MeshError: if `mesh` is no Manifold, or all its cells are degenerate.

    Example:
        >>> import dlc
        >>> ball = dlc.shapes.icosphere()
        >>> print(dlc.smooth(ball, ball.points[:, 2], 0.5).max().round(2))  # exp(-0.5²)
        0.78
    """
    if not (isinstance(scale, Real) and 0 <= float(scale) < inf):
        raise DomainError(f"scale must be a finite length of at least 0, not {scale!r}")
    parts, masses, _ = discretize(mesh)
    given = _checked_values(mesh, values)
    if scale == 0 or given.size == 0:
        return given
    # Far beyond the mesh's size the result no longer changes.
    time = min(float(scale), 1e8 * mesh.measure ** (1 / mesh.dimension)) ** 2 / 2
    rows, masses = given.reshape(len(masses), -1).T.copy(), positive(masses)
    alike: dict[bytes, list[int]] = {}
    for number, missing in enumerate(np.isnan(rows)):
        alike.setdefault(np.packbits(missing).tobytes(), []).append(number)
    for numbers in alike.values():
        rows[numbers] = _with_gaps(parts, masses, rows[numbers], time, mesh.dimension)
    return rows.T.reshape(given.shape)


def _checked_values(mesh: Manifold, values: ArrayLike) -> Array:
    try:
        array: Array = np.asarray(values)
    except ValueError:
        raise DomainError("the values to smooth have rows of different lengths") from None
    if array.dtype.kind not in "biuf":
        raise DomainError(f"the values to smooth must be real numbers, not {array.dtype}")
    if array.shape[:1] != (mesh.vertex_count,):
        on_cells = array.shape[:1] == (len(mesh.simplices),)
        raise DomainError(
            f"smoothing needs a row for each of {mesh.vertex_count:,} vertices, not shape "
            f"{array.shape}" + "; average values in cells onto the vertices first" * on_cells
        )
    filled = np.where(np.ma.getmask(values), np.nan, array.astype(np.float64))
    if np.isinf(filled).any():
        vertex = np.argwhere(np.isinf(filled))[0, 0]
        raise DomainError(f"the value at vertex {vertex} is infinite; make it NaN to leave it out")
    return filled


def _with_gaps(
    parts: list[Elements], masses: Array, rows: Array, time: float, dimension: int
) -> Array:
    """Smooth `rows` (k, V), which are all NaN at the same vertices.

    A missing vertex holds no heat, but passes it on, so known values with gaps between them still
    mix. Heat would then spread faster where less is known. Each element therefore conducts only as
    well as the share of its surroundings that is known, which also closes off a large gap.
    """
    known = ~np.isnan(rows[0])
    if not known.any():
        return rows
    if not known.all():
        shares = _flow(assemble(parts, len(masses)), masses, 1.0 * known[None], time, dimension)[0]
        shares = np.maximum(shares, _LEAST_CONDUCTIVITY)
        parts = [
            Elements(vertices, weights * shares[vertices].mean(axis=1, keepdims=True))
            for vertices, weights in parts
        ]
    return _flow(assemble(parts, len(masses)), masses * known, rows, time, dimension)


def _flow(stiffness: csr_array, masses: Array, rows: Array, time: float, dimension: int) -> Array:
    """(k, V) the rows after heat has flowed for `time`; NaN at the vertices that have no mass."""
    (known,) = np.nonzero(masses)
    components = np.unique(connected_components(stiffness)[1][known], return_inverse=True)[1]
    given, weights = rows[:, known], masses[known]
    units = np.maximum(np.abs(given).max(axis=1, keepdims=True), 1e-300)
    given /= units
    totals = np.bincount(components, weights)
    means = np.array([np.bincount(components, weights * row) / totals for row in given])[
        :, components
    ]
    start = np.zeros(rows.shape)
    start[:, known] = given - means
    flowed = means + _exponential(stiffness, masses, start, time, dimension)[:, known]
    result = np.full(rows.shape, np.nan)
    for number, row in enumerate(flowed):
        result[number, known] = _within_range(row, given[number], weights, components)
    return units * result


def _exponential(
    stiffness: csr_array, masses: Array, rows: Array, time: float, dimension: int
) -> Array:
    """(k, V) exp(time·Δ) applied to each row, whose mean on every component is zero."""
    scaled = stiffness * (_STEP * time / masses.mean())
    masses, diagonal = masses / masses.mean(), scaled.diagonal()
    # A component whose mass is lost in round-off, or that has none, must not make it singular.
    matrix = csr_array(scaled + diags_array(masses + 1e-14 * diagonal + 1e-100))
    few = dimension == 2 and len(rows) <= _FEW_FIELDS
    solve = on_rows(heat_solver(matrix)) if few else definite_solver(matrix, dimension)

    def shifted_step(values: Array) -> Array:
        """One implicit step, with its eigenvalues moved from (0, 1] to (-1, 1]."""
        solve(stepped := masses * values)
        return 2 * stepped - values

    nodes = chebpts1(_DEGREE + 1)
    terms = chebfit(nodes, np.exp((nodes - 1) / (nodes + 1) / _STEP), _DEGREE)
    earlier, later = rows, shifted_step(rows)
    total = terms[0] * earlier + terms[1] * later
    for term in terms[2:]:
        earlier, later = later, 2 * shifted_step(later) - earlier
        total += term * later
    return total


def _within_range(found: Array, given: Array, masses: Array, components: Array) -> Array:
    """Clip `found` to the range that `given` has on each component, and restore its integral there.

    Negative weights, which solids have, let heat overshoot a little beside a sharp step.
    """
    low, high = np.full((2, components.max() + 1), [[inf], [-inf]])
    np.minimum.at(low, components, given)
    np.maximum.at(high, components, given)
    found = found.clip(low[components], high[components])
    excess = np.bincount(components, masses * (found - given))
    room = np.where(excess > 0, low, high)[components] - found
    space = np.bincount(components, masses * room)
    shares = np.divide(-excess, space, out=np.zeros_like(space), where=space != 0)
    return found + shares.clip(0, 1)[components] * room
