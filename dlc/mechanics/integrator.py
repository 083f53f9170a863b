"""Marching a discrete flow, each step starting from what the last ones found.

The step that continues a motion is the end of the Newton path from the last step, made once more.
That takes several Jacobians, so there is a short cut. The past steps are extrapolated, and the root
beside that guess is taken if it is *familiar*: each coordinate's move lies in the range of its past
ones, give or take half of the longest. Those were all on the motion's own branch, so no other is
that near, but for one across a fold, which Newton's method refuses by the sign of its determinant.
"""

from contextlib import suppress

import numpy as np

from dlc._arrays import Array
from dlc.bundles.chart import Coordinates
from dlc.bundles.tracking import Tracker
from dlc.errors import DomainError, SolveError
from dlc.mechanics.constraints import Constraints
from dlc.mechanics.equations import StepEquations
from dlc.mechanics.extrapolation import Extrapolation
from dlc.mechanics.step import SHORTER, Step

_HIGHEST_ORDER = 14


class Integrator:
    """Takes a batch of flows onward from `step`, their last one, whose inner points are solved for.

    If `driven`, each step's shape is given, and only the equations along the group are solved.
    """

    def __init__(
        self, step: Step, *, constraints: Constraints | None = None, driven: bool = False
    ) -> None:
        self.step, self.constraints, self.number = step, constraints, 0
        self.skip = step.bundle.shape_dimension if driven else 0
        self._start, self._arriving = step.time, Tracker(curved=True)
        self._equations = self._new_equations(repeated=True)
        self._past = Extrapolation(0, step.moves, _HIGHEST_ORDER)
        self._least = self._most = step.moves

    def advance(self, q: Coordinates | None = None, *, shape: Array | None = None) -> Coordinates:
        """The next point. An invariant system may go on from any `q` in the last point's fibre."""
        self.number += 1
        what, q = f"step {self.number} of the flow", self.step.points[1] if q is None else q
        if not len(self._start):
            return q
        try:
            columns = self.step.columns(1, skip=self.skip)
            momentum = self.step.gradient(columns, tracker=self._arriving)[0]
            self.step = self._short_cut(q, shape, momentum) or self._continued(
                q, shape, momentum, what
            )
        except (DomainError, SolveError) as error:
            if str(error).startswith(what):
                raise
            kind = DomainError if isinstance(error, DomainError) else SolveError
            raise kind(f"{what}: {error}") from error
        self._past.add(self.number, self.step.moves)
        self._least = np.minimum(self._least, self.step.moves)
        self._most = np.maximum(self._most, self.step.moves)
        return self.step.points[1]

    def _short_cut(self, q: Coordinates, shape: Array | None, momentum: Array) -> Step | None:
        """The root beside the extrapolated step, if both are familiar."""
        linear = self._equations.linear
        if linear is None or self.number < 3:  # too little is known to extrapolate
            return None
        weights, margin = np.zeros_like(self._most), np.maximum(self._most, -self._least) / 2
        weights[:, self.skip :] = 1 / linear.spacing
        margin[:, self.skip :] += linear.spacing  # for a coordinate that has never moved
        low, high = self._least - margin, self._most + margin
        moves = self._past.at(self.number, weights)[0]
        if ((low <= moves) & (moves <= high)).all():
            with suppress(DomainError, SolveError):
                root = self._equations.resume(self._guess(q, moves, shape), momentum, self.number)
                if (
                    (low <= root.moves) & (root.moves <= high) & (_axes_jump(root) <= margin)
                ).all():
                    return root
        return None

    def _continued(self, q: Coordinates, shape: Array | None, momentum: Array, what: str) -> Step:
        """The root that the last step, made once more, leads to."""
        # Seen from its end, since the axes of tangent vectors may turn or jump along a step.
        first, end, *inner = self.step.points
        moves = -np.hstack([self.step.chart.displacement(end, p) for p in (first, *inner)])
        guess = self._guess(q, moves, shape)
        try:
            root = self._equations.solve(guess, momentum, what, advice=SHORTER, number=self.number)
        except (DomainError, SolveError):
            # After something sudden, the widths that suited the last step may mislead.
            self._equations = self._new_equations(repeated=True)
            equations = self._new_equations(repeated=False)
            root = equations.solve(guess, momentum, what, advice=SHORTER)
        else:
            equations = self._equations
        if shape is not None and equations.folded(self._guess(q, moves, None), root).any():
            raise SolveError(f"{what}: the change of shape is too sudden{SHORTER}")
        return root

    def _guess(self, q: Coordinates, moves: Array, shape: Array | None) -> Step:
        action, chart = self.step.action, self.step.chart
        step = Step.along(action, q, moves, self._start + self.number * action._duration)
        if shape is not None:
            turn = chart.group.exp(moves[:, self.skip : chart.dimension])
            step.points[1] = shape, q[1] @ turn @ chart.chord(q[0], shape)[1]
        return step

    def _new_equations(self, *, repeated: bool) -> StepEquations:
        return StepEquations(
            self.step, skip=self.skip, constraints=self.constraints, repeated=repeated
        )


def _axes_jump(step: Step) -> Array | float:
    """How far the moves differ when seen from their ends. There an old Jacobian does not hold."""
    if step.chart.flat:
        return 0.0
    first, *others = step.points
    return abs(step.moves + np.hstack([step.chart.displacement(q, first) for q in others]))
