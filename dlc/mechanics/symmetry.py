"""What an invariant Lagrangian gives: connections whose horizontal pairs have a set momentum."""

from functools import partial
from itertools import pairwise
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.bundles.bundle import Coordinates, Point, apply, common_batch, rows_of
from dlc.bundles.connection import DiscreteConnection, start_element
from dlc.bundles.differences import EPSILON, Axes, differentiate, dyadic
from dlc.bundles.newton import invert
from dlc.errors import DomainError, SolveError
from dlc.lie.group import first_place
from dlc.mechanics.balance import Balance, Constraints, settled
from dlc.mechanics.stage import Law, Stage


def balanced_move(
    law: Law,
    x0: Array,
    x1: Array,
    momentum: Array | None = None,
    constraints: Constraints | None = None,
) -> Array:
    """The f for which ((x0, e), (x1, f)) has this momentum, by default none, but for reactions."""
    bundle, group = law.bundle, law.bundle.group
    if momentum is not None:
        x1 = np.broadcast_to(x1, (*common_batch(x1.shape[:-1], momentum.shape[:-1]), x1.shape[-1]))
    start, end = (x0, group.identity), (x1, bundle._chord(x0, x1)[1])
    require_invariance(law, start, end, constraints)
    stage, batch = Stage.between(law, start, end, 0.0)
    balance = Balance(stage, skip=bundle.shape_dimension, constraints=constraints)
    what = "the pair with no momentum" if momentum is None else "the pair with this momentum"
    root = balance.solve(stage, 0 if momentum is None else rows_of(momentum, batch, 1), what)
    if constraints is None and balance.linear is not None:
        # Far from the diagonal Newton may find a root of another branch, such as a half turn away.
        diagonal = Stage(law, [root.points[0]] * len(root.points), root.time)
        here, there = (
            _index(pairs, balance.unknowns, balance.linear.spacing) for pairs in (diagonal, root)
        )
        if (here != there).any():
            place = first_place((here != there).reshape(batch))
            raise DomainError(f"the shapes{place} are too far apart for the mechanical connection")
    return root.points[1][1].reshape(batch + group.identity.shape)


def explicit_local(law: Law, x0: Array, x1: Array) -> Array:
    """A = exp(h·𝕀⁻¹·J_d)."""
    bundle, group = law.bundle, law.bundle.group
    start, twist, skip = (x0, group.identity), bundle._chord(x0, x1)[1], bundle.shape_dimension
    require_invariance(law, start, (x1, twist))
    stage, batch = Stage.between(law, start, (x1, twist), 0.0)
    momentum = -settled(stage).gradient(stage.columns(0, skip=skip))[0]
    diagonal = settled(Stage(law, [stage.points[0]] * len(stage.points), stage.time))
    columns = np.r_[stage.columns(1, skip=skip), stage.inner]
    lengths = _lengths(diagonal, columns)
    try:
        mobility = invert(_hessian(diagonal, columns, lengths), lengths)[
            :, : group.dimension, : group.dimension
        ]
    except np.linalg.LinAlgError:
        raise SolveError("the Lagrangian's locked inertia is degenerate") from None
    return group.inverse(twist) @ group.exp(
        apply(mobility, momentum).reshape(*batch, group.dimension)
    )


def require_invariance(
    law: Law, q0: Coordinates, q1: Coordinates, constraints: Constraints | None = None
) -> None:
    """Try the symmetry beside these pairs, where the Lagrangian does not vanish by chance."""
    group, (stage, _) = law.bundle.group, Stage.between(law, q0, q1, 0.0)
    columns = stage.columns(1, skip=law.bundle.shape_dimension)
    units = np.ones((len(stage.time), group.dimension))
    if not group._compact:
        units = np.where(group._angular, 1, 16 * _lengths(stage, columns))
    turn, nudge = np.random.default_rng(0).normal(size=(2, 1, group.dimension)) * units
    beside, turn = stage.moved(columns, nudge / 16), group.exp(turn)
    turned = law._terms([(x, turn @ g) for x, g in beside.points], stage.time)
    gap = abs((turned - beside.terms).sum(axis=-1))
    change = abs(beside.terms - stage.terms)
    rounding = (
        1e3 * EPSILON * (beside.sizes[:, columns] / units).max(axis=1, keepdims=True) * change
    )
    allowed = ((1e-9 * (abs(beside.terms) + change) + rounding) * (turned != beside.terms)).sum(
        axis=-1
    )
    if (gap > allowed).any():
        raise DomainError(
            f"the Lagrangian is not invariant: L_d(g·q0, g·q1) - L_d(q0, q1) = {gap.max():.3g}"
        )
    if constraints is not None:
        x, g = stage.points[0]
        _require_same_kernel(constraints((x, g)), constraints((x, turn @ g)))


def _require_same_kernel(first: Array, second: Array) -> None:
    """Refuse matrices (b, m, n) unless each row of the second combines those of the first."""
    if not first.size:
        return
    for axis in -1, -2, -1:  # rows and columns each have their own unit
        sizes = np.maximum(abs(first), abs(second)).max(axis=axis, keepdims=True) + 1e-300
        first, second = first / sizes, second / sizes
    if abs(second - second @ np.linalg.pinv(first) @ first).max() > 1e-7:
        raise DomainError("the constraints are not invariant: ω must depend on the shape alone")


class MomentumConnection(DiscreteConnection):
    """A connection whose horizontal pairs have a given momentum in space.

    Its lifts depend on the whole of their starting point, so it has no local representation.
    """

    @classmethod
    def of(cls, law: Law, momentum: Array) -> "MomentumConnection":
        return cls._of(law.bundle, partial(_momentum_form, law, momentum))

    def lift(self, q0: Point, x1: ArrayLike) -> Point:
        return self.bundle.point(x1, self._lifted(self.bundle._read(q0), self.bundle._shapes(x1)))

    def lift_path(self, shapes: ArrayLike, *, start: Point = None) -> Point:
        x = self.bundle._path(shapes)
        g = self._lifted_path(x, start)
        return self.bundle.point(np.expand_dims(x, tuple(range(1, g.ndim - x.ndim))), g)

    def holonomy(self, loop: ArrayLike, *, start: Point = None) -> Array:
        g = self._lifted_path(self._loop(loop), start)
        return g[0] @ self.bundle.group.inverse(g[-1])

    def _lifted(self, q0: Coordinates, x1: Array) -> Array:
        group = self.bundle.group
        return group.inverse(self._form(q0, (x1, group.identity)))

    def _lifted_path(self, x: Array, start: Point) -> Array:
        g = [start_element(self.bundle, x, start)]
        for x0, x1 in pairwise(x):
            g.append(self._lifted((x0, g[-1]), x1))
        return np.stack(np.broadcast_arrays(*g))

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise DomainError(
            "at a non-zero momentum a connection has a 1-form, parts, lifts and phases, "
            "but no local representation, α, curvature or continuous limit"
        )

    local = continuous = potential = curvature = continuous_curvature = _refuse


def _momentum_form(law: Law, momentum: Array, q0: Coordinates, q1: Coordinates) -> Array:
    group = law.bundle.group
    move = balanced_move(law, q0[0], q1[0], apply(group.coadjoint(q0[1]), momentum))
    return q1[1] @ group.inverse(q0[1] @ move)


def _index(stage: Stage, columns: Array, spacing: Array) -> Array:
    """(b,) the number of negative eigenvalues of the action's Hessian in these columns."""
    scaled = stage.sketch(columns, columns, spacing)[1] * spacing[..., None] * spacing[:, None]
    roots = np.sqrt(abs(scaled).max(axis=-1, keepdims=True)) + 1e-150
    return (np.linalg.eigvalsh((scaled + scaled.mT) / roots / roots.mT) < 0).sum(axis=-1)


def _lengths(stage: Stage, columns: Array) -> Array:
    """(b, c) moves over which the action is smooth, and bends about as much as it can along any."""
    slopes, shape = stage.slopes(columns), (len(stage.time), len(columns))
    reach, bend = slopes.reach.reshape(shape), abs(slopes.bend).reshape(shape)
    energy = np.where(bend > 0, bend * reach**2, np.inf).min(axis=1, keepdims=True)
    energy = np.maximum(energy, abs(stage.terms).sum(axis=-1, keepdims=True))
    with np.errstate(all="ignore"):
        lengths = np.minimum(reach, np.sqrt(energy / bend))
    return dyadic(np.where(bend > 0, lengths, stage.axes(columns).reach.reshape(shape)))


def _hessian(stage: Stage, columns: Array, lengths: Array) -> Array:
    """(b, c, c) to about 11 digits, from the bends along sums of two axes."""
    (i, j), count = np.triu_indices(len(columns)), len(lengths)
    axes = lengths[..., None] * np.eye(stage.width)[columns]
    rows = count * len(i)
    along = stage.sampler(axes[:, i] + axes[:, j])

    def sample(at: Array, times: Array) -> tuple[Array, Array]:
        changes, size = along(at, times)  # the lengths are known to suit, so nothing is drowned
        return changes, size + abs(changes).max(axis=0)

    found = differentiate(
        sample, Axes(np.ones(rows), np.ones(rows, bool), np.full(rows, 0.5)), curved=True
    )
    found.require(lambda row: stage.describe(columns[i[row % len(i)]]))
    bends = np.empty((count, len(columns), len(columns)))  # H_ii + 2·H_ij + H_jj
    bends[:, i, j] = bends[:, j, i] = found.bend.reshape(count, len(i))
    diagonal = np.diagonal(bends, axis1=1, axis2=2)[..., None] / 4
    return (bends - diagonal - diagonal.mT) / (2 * lengths[..., None] * lengths[:, None])
