"""Derivatives of a Lagrangian's connection, by the implicit function theorem.

The connection's lift solves F(x0, x1, u) = 0, where u holds the group's move, any inner points and
any multipliers. So u changes with x1 by -F_u⁻¹·F_x1, which takes second derivatives of the action
and first ones of the constraints. No solve is ever differenced.
"""

from collections.abc import Callable

import numpy as np

from dlc._arrays import Array
from dlc.bundles.chart import Coordinates, apply
from dlc.bundles.differences import EPSILON, TRUSTED, differentiate, smooth_slope
from dlc.bundles.limits import Components, Estimate, PotentialLimits
from dlc.bundles.newton import invert
from dlc.bundles.one_forms import Form
from dlc.errors import DomainError, SolveError
from dlc.mechanics.constraints import Constraints
from dlc.mechanics.equations import bordered_inverse, stationary
from dlc.mechanics.hessian import Hessian
from dlc.mechanics.step import Action, Step

Lift = Callable[[Coordinates, Array], Step]  # the horizontal steps from points to shapes, in rows


class _Sensitivity:
    """The linearized equations of b horizontal steps.

    Attributes:
        inverse: (b, u + m, u + m) that of F_u, for u unknowns and m multipliers.
        response: (b, u + m, d) how these change with the last shape. The group's move comes first.
    """

    def __init__(self, step: Step, constraints: Constraints | None) -> None:
        d = step.bundle.shape_dimension
        self.hessian = Hessian(step)
        self.rows = np.r_[step.columns(0, skip=d), step.inner]
        self.columns = np.r_[step.columns(1), step.inner]
        matrix, reactions = self.hessian.block(self.rows, self.columns), None
        self._inner = matrix[:, len(self.rows) - len(step.inner) :, step.bundle.dimension :]
        if constraints is not None:
            reactions = constraints.forms(step.points[0])[..., d:].mT
            matrix = np.hstack([matrix, _border(step, constraints, reactions.shape[-1])])
        units = self.hessian.masses[:, self.columns[d:]] ** -0.5
        try:
            self.inverse = bordered_inverse(matrix[..., d:], reactions, units)[0]
        except np.linalg.LinAlgError:
            raise SolveError("the connection's equations are degenerate") from None
        self.response = -self.inverse @ matrix[..., :d]

    def inner_response(self, directions: Array) -> Array:
        """(b, inner, n) how far from stationary each of n moves leaves the inner points."""
        inner = self.hessian.step.inner
        inverse = invert(self._inner, self.hessian.masses[:, inner] ** -0.5)[0]
        return inverse @ self.hessian.along(inner, directions)


def _border(step: Step, constraints: Constraints, count: int) -> Array:
    """(b, m, dimension + inner) the derivatives of the discrete constraints in q1."""
    chart, n, q0 = step.chart, step.bundle.dimension, step.points[0]
    border = np.zeros((len(step.time), count, step.column_count - n))
    if not count:
        return border
    centre = constraints.terms(step.points, step.time)
    rounded = abs(centre).sum(axis=-1) + apply(abs(constraints.forms(q0)), step.sizes[:, :n])

    def sample(rows: Array, times: Array) -> tuple[Array, Array]:
        at, axis = np.divmod(rows, n)
        first, last = step.take(at).points[:2]
        moved = chart.move(last, times[..., None] * np.eye(n)[axis])
        changes = constraints.terms([first, moved], step.time[at]) - centre[at]
        return changes.sum(axis=-1), rounded[at] + abs(changes).sum(axis=-1).max(axis=0)

    found = differentiate(sample, step.axes(step.columns(1)), count, absolute=True)
    found.require(lambda row: f"the constraints along component {row % n}")
    border[..., :n] = found.slope.reshape(len(border), n, count).mT
    return border


class ImplicitLimits(PotentialLimits):
    """The continuous limit and curvature of the connection whose pairs have no momentum."""

    def __init__(self, form: Form, action: Action, constraints: Constraints | None = None) -> None:
        super().__init__(action.bundle, form)
        self.action, self.constraints = action, constraints

    def potential(self, x: Array) -> Array:
        return -self._at_rest(x)[1].response[:, : self.bundle.group.dimension]

    def potential_near(self, x: Array) -> tuple[Array, Components]:
        """To first order in the offset y, a_j(y) - a_j(0) = Z·(F_x1(y)·e_j + F_u(y)·u_j).

        Z = F_u⁻¹ and the response u_j are those at y = 0. So each number is one mixed derivative
        of the action, along a row of Z and along the horizontal vector (e_j, u_j).
        """
        bundle, (step, found) = self.bundle, self._at_rest(x)
        d, k, count = bundle.shape_dimension, bundle.group.dimension, len(found.rows)
        duals, horizontal, drift = (np.zeros((len(x), n, step.column_count)) for n in (k, d, d))
        duals[..., found.rows] = found.inverse[:, :k, :count]
        horizontal[..., found.columns[:d]] = np.eye(d)
        horizontal[..., found.columns[d:]] = found.response[:, :count].mT
        # As the shape at rest changes, all points move, and the midpoint stays stationary.
        for slot in range(self.action._slots):
            drift[..., step.columns(slot)[:d]] = np.eye(d)
        if len(step.inner):
            drift[..., step.inner] -= found.inner_response(drift[0]).mT

        def components(at: Array, offsets: Array, j: Array, stairs: bool) -> Estimate:
            base, w = apply(drift[at].mT, offsets), horizontal[at, j]
            each, row = np.divmod(np.arange(len(at) * k), k)
            pairs = np.array([duals[at[each], row], w[each]])
            value, error, stepped = found.hessian.mixed(at[each], base[each], pairs, stairs=stairs)
            value, error = value.reshape(len(at), k), error.reshape(len(at), k)
            if self.constraints is None:
                return Estimate(value, error, stepped)
            # The reactions ω(q0)ᵀ·λ, and the constraints ω·v on the horizontal vector.
            (start, *_), inverse = step.points_at(base, at), found.inverse[at, :k]
            forms = self.constraints.forms(start)
            velocity = self._velocity(step, at, base, w)
            parts = [
                (inverse[..., :k], forms[..., d:].mT, found.response[at, count:, j]),
                (inverse[..., count:], forms, velocity),
            ]
            for left, middle, right in parts:
                value = value + apply(left @ middle, right)
                error = error + 64 * EPSILON * apply(abs(left) @ abs(middle), abs(right))
            return Estimate(value, error, stepped)

        return -found.response[:, :k], components

    def _velocity(self, step: Step, at: Array, base: Array, w: Array) -> Array:
        """(n, dimension) the velocity of q1 as it leaves `base` along w, in the axes there."""
        if self.chart.flat:
            return w[:, step.columns(1)]
        start, scale = step.points_at(base, at)[1], 16 * abs(w).max(axis=1, keepdims=True)

        def moved(times: Array) -> Array:
            end = step.points_at(base + times[:, None, None] * w / scale, at)[1]
            return self.chart.displacement(start, end)

        return smooth_slope(moved) * scale

    def _at_rest(self, x: Array) -> tuple[Step, _Sensitivity]:
        step = stationary(Step.at_rest(self.action, self.chart.section(x), np.zeros(len(x))))
        found = _Sensitivity(step, self.constraints)
        (value, error, _), count = step.gradient(found.rows), len(found.rows)
        inverse, lengths = found.inverse[:, :count, :count], found.hessian.lengths[:, found.rows]
        allowed = 100 * apply(abs(inverse), error) + TRUSTED * lengths
        if (abs(apply(inverse, value)) > allowed).any():
            raise DomainError(
                "the Lagrangian has momentum at rest, so A(x, x) is not the identity, "
                "and the connection has no continuous limit"
            )
        return step, found


class LiftLimits(ImplicitLimits):
    """Those limits, and the variations too: A_d = g1·h⁻¹, where (x1, h) is the lift's end."""

    def __init__(
        self, form: Form, action: Action, lift: Lift, constraints: Constraints | None = None
    ) -> None:
        super().__init__(form, action, constraints)
        self.lift = lift

    def variation(self, vertical: bool, q0: Coordinates, q1: Coordinates, used: Array) -> Array:
        group, d, n = self.bundle.group, self.bundle.shape_dimension, self.bundle.dimension
        step, matrix = self.lift(q0, q1[0]), np.zeros((len(q0[1]), n, n))
        matrix[:, :d, :d] = np.eye(d)
        matrix[:, d:, :d] = _Sensitivity(step, self.constraints).response[:, : group.dimension]
        if vertical:
            matrix = np.eye(n) - matrix
            matrix[:, d:] = group.adjoint(step.points[1][1]) @ matrix[:, d:]
        return matrix[..., used]
