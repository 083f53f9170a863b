"""Derivatives, roots and integrals of plain numpy functions."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.bundles.bundle import apply
from dlc.errors import DomainError, SolveError

_OFFSETS = np.arange(-4.0, 5.0)
_WEIGHTS = np.array(
    [
        np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840,  # the slope, to order 8
        np.array([-1, 6, -14, 14, 0, -14, 14, -6, 1]) / 280,  # less the slope to order 6
        np.array([1, -8, 28, -56, 70, -56, 28, -8, 1]) / 1024,  # sees what is even in the offset
    ]
)
_BEND = np.array([-9, 128, -1008, 8064, -14350, 8064, -1008, 128, -9]) / 5040
_SPACINGS = 2.0 ** -np.arange(6, 36, 3)  # powers of two add to a coordinate without rounding

# Newton corrections relative to the unknown: where to stop, and the most that may be noise.
_CONVERGED, _NOISY = 1e-13, 1e-7
_MOST_ITERATIONS, _MOST_STEPS = 60, 2000


def derivative(function: Callable[[Array], Array], *, noise: float = 0.0) -> Array:
    """d/dt at 0 of a function that takes times (9,) to values (9, ...), to about 13 digits.

    It is a central difference, since users' functions need not take complex or dual numbers. The
    spacing shrinks until the values look like a polynomial's, which keeps it clear of kinks, fine
    features and the edge of a domain. `noise` is the round-off in values that may be all round-off.
    """
    fits = _fits(function, noise)
    first = last = next(fits)
    slope, least, settled = first.slope, first.roughness / first.spacing, first.smooth
    if settled.all():
        return slope
    slight = (1e-9 * first.rise + 1e-12 * first.spread).max(axis=-1, keepdims=True)
    for fit in fits:
        error = fit.roughness / fit.spacing
        # Values that round to one number look smooth, but show no slope.
        better = ~settled & (error < least / 2) & ((fit.spread > 0) | (last.roughness > slight))
        slope, least = np.where(better, fit.slope, slope), np.where(better, error, least)
        # Roughness that is slight, and does not fall with the spacing, is round-off.
        faint = (first.roughness < slight) | (fit.roughness < 1e-9 * fit.rise)
        stuck = faint & (fit.roughness > last.roughness / 4)
        settled, last = settled | fit.smooth | stuck, fit
        if settled.all():
            break
    return slope


class _Fit(NamedTuple):
    """What the values at one spacing show."""

    spacing: float
    slope: Array
    rise: Array  # the change that the slope accounts for
    spread: Array  # the whole change
    roughness: Array  # what no polynomial of degree 6 accounts for
    smooth: Array


def _fits(function: Callable[[Array], Array], noise: float) -> Iterator[_Fit]:
    """A fit at each spacing that stays inside the function's domain."""
    for spacing in _SPACINGS:
        try:
            with np.errstate(invalid="ignore", divide="ignore"):
                values = function(spacing * _OFFSETS)
        except (DomainError, SolveError):
            if spacing == _SPACINGS[-1]:
                raise
            continue
        changes = values - values[4]
        step, odd, even = (_WEIGHTS @ changes.reshape(9, -1)).reshape(3, *values.shape[1:])
        rise, spread, roughness = 4 * abs(step), abs(changes).max(axis=0), abs(odd) + abs(even)
        smooth = roughness <= 1e-11 * rise + 1e-14 * spread + 1e-15 * abs(values[4]) + noise
        yield _Fit(spacing, step / spacing, rise, spread, roughness, smooth)


def hessian(function: Callable[[Array], Array], count: int) -> Array:
    """(..., count, count) at 0, of a smooth function from vectors (9, k, count) to (..., 9, k)."""
    i, j = np.triu_indices(count)
    axes, spacing = np.eye(count), _SPACINGS[0]
    values = function(np.multiply.outer(spacing * _OFFSETS, axes[i] + axes[j]))
    bends = np.empty((*values.shape[:-2], count, count))  # H_ii + 2·H_ij + H_jj
    bends[..., i, j] = bends[..., j, i] = _BEND @ (values - values[..., 4:5, :]) / spacing**2
    diagonal = np.diagonal(bends, axis1=-2, axis2=-1)[..., None] / 4
    return (bends - diagonal - diagonal.mT) / 2


def solve(residual: Callable[[Array], Array], guess: Array, what: str) -> Array:
    """The root (..., m) near `guess`, by damped Newton steps that reuse a Jacobian while it serves.

    `residual` takes and gives arrays with one more leading axis than `guess`.
    """
    root, fresh, shrinkage = guess, True, 1.0
    value, inverse = _linearize(residual, root, what)
    for _ in range(_MOST_ITERATIONS):
        step, scale = apply(inverse, value), abs(root).max(axis=-1, keepdims=True) + 1e-4
        size = (abs(step) / scale).max(initial=0)
        if size * min(shrinkage, 0.1) <= _CONVERGED:  # what this step will leave
            return root - step
        shrinkage = np.inf
        for damping in 0.5 ** np.arange(12 if fresh and size > _NOISY else 1):
            trial = _attempt(residual, (root - damping * step)[None])
            if trial is None:
                continue
            left = (abs(apply(inverse, trial[0])) / scale).max() / size
            if left < 1 - damping / 2:
                root, value, shrinkage = root - damping * step, trial[0], left
                break
        if fresh and shrinkage > 1:
            if size <= _NOISY:
                return root
            break
        fresh = shrinkage > 0.03
        if fresh:
            value, inverse = _linearize(residual, root, what)
    raise SolveError(f"{what}: Newton's method stopped at residual {abs(value).max():.3g}")


def jacobian(residual: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    """A residual's value (..., k) and, to about five digits, its Jacobian (..., k, m)."""
    count = at.shape[-1]
    offsets = np.eye(count + 1, count, -1).reshape(count + 1, *[1] * (at.ndim - 1), count)
    spacing = 1e-6 * (1 + abs(at))
    values = residual(at + spacing * offsets)
    return values[0], np.moveaxis(values[1:] - values[0], 0, -1) / spacing[..., None, :]


def _linearize(residual: Callable[[Array], Array], at: Array, what: str) -> tuple[Array, Array]:
    """A residual's value and the inverse of its Jacobian."""
    value, matrix = jacobian(residual, at)
    try:
        return value, np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        problem = f"the equations are degenerate, at residual {abs(value).max():.3g}"
        raise SolveError(f"{what}: {problem}") from None


def _attempt(residual: Callable[[Array], Array], at: Array) -> Array | None:
    """The residual, or None if a trial step has left its domain."""
    try:
        return residual(at)
    except (DomainError, SolveError):
        return None


def integrate(rate: Callable[[float, Array], Array], start: Array, what: str) -> Array:
    """y(1) for y′ = rate(t, y) and y(0) = start, to about 13 digits."""
    from scipy.integrate import DOP853

    def flat(time: float, state: Array) -> Array:
        return rate(time, state.reshape(start.shape)).ravel()

    solver = DOP853(flat, 0, start.ravel(), 1, rtol=1e-13, atol=1e-14, first_step=0.25)
    for _ in range(_MOST_STEPS):
        solver.step()
        if solver.status == "finished":
            return solver.y.reshape(start.shape)
        if solver.status == "failed":
            break
    raise SolveError(f"{what} stalled {solver.t:.0%} of the way: it is singular there, or too long")
