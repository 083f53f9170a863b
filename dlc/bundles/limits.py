"""Derivatives of a connection's 1-form: its continuous limit, variations and curvature."""

from collections.abc import Callable

import numpy as np

from dlc._arrays import Array
from dlc.bundles.bundle import Bundle, Coordinates, apply, common_batch
from dlc.bundles.differences import EPSILON, Axes, Slopes, differentiate
from dlc.bundles.forms import Form
from dlc.lie.group import Group


def continuous(bundle: Bundle, form: Form, q: Coordinates, vector: Array) -> Array:
    """(..., group dimension) d/dt log A_d(q, q moved by t·vector)."""
    batch = q[1].shape[:-2]
    common_batch(batch, vector.shape[:-1])
    used = _used(vector)
    return apply(_limit(bundle, form, bundle._rows(q, batch), used, batch), vector[..., used])


def potential(bundle: Bundle, form: Form, x: Array) -> Array:
    """(..., group dimension, shape dimension) the limit along each shape axis, at (x, e)."""
    batch = bundle._batch(x)
    q = bundle._rows((x, bundle.group.identity), batch)
    return _limit(bundle, form, q, np.arange(bundle.shape_dimension), batch)


def variation(
    bundle: Bundle,
    form: Form,
    end: Callable[..., Coordinates],
    q0: Coordinates,
    q1: Coordinates,
    vector: Array,
) -> Array:
    """(..., dimension) the velocity of the point end(A_d, q0, q1) as q1 moves along `vector`."""
    batch = common_batch(q0[1].shape[:-2], q1[1].shape[:-2])
    common_batch(batch, vector.shape[:-1])
    first, second, used = bundle._rows(q0, batch), bundle._rows(q1, batch), _used(vector)
    base, count = end(form(first, second), first, second), bundle.shape_dimension
    sizes = np.maximum(bundle._sizes(first), bundle._sizes(second))

    def offset(at: Array, moved: Coordinates) -> tuple[Array, Array]:
        start = _take(first, at)
        change = bundle._displacement(_take(base, at), end(form(start, moved), start, moved))
        turns = _rounded(bundle.group, change[..., count:], sizes[at, count:])
        return change, np.concatenate([sizes[at, :count], turns], axis=-1)

    slopes = _along_axes(bundle, offset, second, sizes, used, bundle._angular)
    return apply(slopes.slope.reshape(*batch, len(used), bundle.dimension).mT, vector[..., used])


def curvature(bundle: Bundle, form: Form, shapes: Array) -> Array:
    """(..., k, d, d) ∂_i a_j - ∂_j a_i - [a_i, a_j], in the chart of `move` round each shape.

    The section of that chart is smooth even where the bundle's own is not.
    """
    group, batch, d = bundle.group, bundle._batch(shapes), bundle.shape_dimension
    x, e = bundle._rows((shapes, group.identity), batch)
    if d < 2:
        return np.zeros((*batch, group.dimension, d, d))
    form((x, e), (x, e))
    sizes, angular, axes = bundle._sizes((x, e))[:, :d], bundle._angular[:d], np.eye(d)

    def components(at: Array, offsets: Array, j: Array) -> Slopes:
        """a_j at these offsets from the shapes x[at]."""

        def sample(rows: Array, times: Array) -> tuple[Array, Array]:
            centre, y = (x[at[rows]], e[at[rows]]), offsets[rows]
            q0, q1 = (
                bundle._carry(centre, v, group.identity)
                for v in (y, y + times[..., None] * axes[j[rows]])
            )
            values = np.broadcast_to(group.log(form(q0, q1)), (*times.shape, group.dimension))
            return values, _rounded(group, values, 1.0 * group._angular)

        known = Axes.of(np.maximum(sizes[at], abs(offsets)), angular).take(
            np.arange(len(at)) * d + j
        )
        return differentiate(
            sample, known, group.dimension, absolute=True, lengths=~group._angular
        ).require(lambda row: f"the connection along component {j[row]}")

    each, axis = np.divmod(np.arange(len(x) * d), d)
    middle = components(each, np.zeros((len(each), d)), axis)
    at, i, j = np.nonzero(np.broadcast_to(axes == 0, (len(x), d, d)))

    def sample(rows: Array, times: Array) -> tuple[Array, Array]:
        offsets = (times[..., None] * axes[i[rows]]).reshape(-1, d)
        found = components(np.tile(at[rows], len(times)), offsets, np.tile(j[rows], len(times)))
        slope, error = (part.reshape(*times.shape, -1) for part in (found.slope, found.error))
        own = at[rows] * d + j[rows]
        return slope - middle.slope[own], np.maximum(error.max(axis=0), middle.error[own]) / (
            4 * EPSILON
        )

    known = Axes.of(sizes, angular).take(at * d + i)
    slopes = differentiate(sample, known, group.dimension, absolute=True, lengths=~group._angular)
    gradient = np.zeros((len(x), d, d, group.dimension))
    gradient[at, i, j] = slopes.require(lambda row: f"the potential along component {i[row]}").slope
    a = middle.slope.reshape(len(x), d, group.dimension)
    field = gradient - gradient.swapaxes(1, 2) - group.bracket(a[:, :, None], a[:, None])
    return np.moveaxis(field, -1, 1).reshape(*batch, group.dimension, d, d)


def _limit(
    bundle: Bundle, form: Form, q: Coordinates, used: Array, batch: tuple[int, ...]
) -> Array:
    """(*batch, group dimension, len(used)) the limit's matrix, in these columns."""
    group, sizes = bundle.group, bundle._sizes(q)
    form(q, q)  # a point outside the domain is an error, not a hard derivative

    def logarithm(at: Array, moved: Coordinates) -> tuple[Array, Array]:
        values = group.log(form(_take(q, at), moved))
        return values, _rounded(group, values, sizes[at, bundle.shape_dimension :])

    slopes = _along_axes(bundle, logarithm, q, sizes, used, group._angular)
    return slopes.slope.reshape(*batch, len(used), group.dimension).mT


def _along_axes(
    bundle: Bundle,
    function: Callable[[Array, Coordinates], tuple[Array, Array]],
    q: Coordinates,
    sizes: Array,
    used: Array,
    angular: Array,
) -> Slopes:
    """The slopes of function(indices, moved points), as each point moves along each `used` axis.

    The axes go one at a time, since each has its own unit. `angular` marks outputs in radians.
    """
    axes, count = np.eye(bundle.dimension)[used], len(used)

    def sample(rows: Array, times: Array) -> tuple[Array, Array]:
        at, axis = np.divmod(rows, count)
        return function(at, bundle._move(_take(q, at), times[..., None] * axes[axis]))

    known = Axes.of(sizes[:, used], bundle._angular[used])
    slopes = differentiate(sample, known, len(angular), absolute=True, lengths=~angular)
    return slopes.require(lambda row: f"the connection along component {used[row % count]}")


def _rounded(group: Group, values: Array, sizes: Array) -> Array:
    """(m, k) the size of what was rounded to make logarithms (T, m, k), at elements of `sizes`."""
    return 2 * group._pooled(np.maximum(abs(values).max(axis=0) * ~group._angular, sizes))


def _used(vectors: Array) -> Array:
    return np.flatnonzero(vectors.reshape(-1, vectors.shape[-1]).any(axis=0))


def _take(q: Coordinates, at: Array) -> Coordinates:
    return q[0][at], q[1][at]
