"""Marching a discrete flow, each step starting from what the last ones found."""

from contextlib import suppress
from typing import Self

import numpy as np

from dlc._arrays import Array
from dlc.bundles.bundle import Coordinates
from dlc.bundles.tracking import Tracker
from dlc.errors import DomainError, SolveError
from dlc.mechanics.balance import Balance, Constraints, settled
from dlc.mechanics.forecast import Forecast
from dlc.mechanics.stage import Stage

_HIGHEST_ORDER = 14


class Stepper:
    """Takes a batch of flows onward from `stage`, their last step.

    If `driven`, each step's shape is given, and only the equations along the group are solved.
    """

    def __init__(self, stage: Stage, constraints: Constraints | None, driven: bool) -> None:
        self.stage, self.constraints, self.number = stage, constraints, 0
        self.skip = stage.bundle.shape_dimension if driven else 0
        self._start, self._arriving = stage.time, Tracker(curved=True)
        self._balance = self._new_balance(repeated=True)
        self._past = Forecast(0, self._moves(stage), _HIGHEST_ORDER)

    @classmethod
    def after(
        cls, stage: Stage, *, constraints: Constraints | None = None, driven: bool = False
    ) -> Self:
        return cls(settled(stage), constraints, driven)

    def advance(self, q: Coordinates | None = None, *, shape: Array | None = None) -> Coordinates:
        """The next point. An invariant system may go on from any `q` in the last point's fibre."""
        self.number += 1
        what, q = f"step {self.number} of the flow", self.stage.points[1] if q is None else q
        if not len(self._start):
            return q
        try:
            self.stage = self._solved(q, shape, what)
        except (DomainError, SolveError) as error:
            if str(error).startswith(what):
                raise
            kind = DomainError if isinstance(error, DomainError) else SolveError
            raise kind(f"{what}: {error}") from error
        self._past.add(self.number, self._moves(self.stage))
        return self.stage.points[1]

    def _solved(self, q: Coordinates, shape: Array | None, what: str) -> Stage:
        columns = self.stage.columns(1, skip=self.skip)
        momentum = self.stage.gradient(columns, tracker=self._arriving)[0]
        with suppress(DomainError, SolveError):
            return self._balance.solve(self._guess(q, shape, self._forecast()), momentum, what)
        # Something sudden has happened, so the past is no guide.
        last = self._moves(self.stage)
        self._balance, self._past = (
            self._new_balance(repeated=True),
            Forecast(self.number - 1, last, _HIGHEST_ORDER),
        )
        return self._new_balance(repeated=False).solve(self._guess(q, shape, last), momentum, what)

    def _forecast(self) -> Array:
        if self._balance.linear is None:
            return self._past.differences[0]
        weights = np.zeros_like(self._past.differences[0])
        weights[:, self.skip :] = 1 / self._balance.linear.spacing
        return self._past.at(self.number, weights)[0]

    def _guess(self, q: Coordinates, shape: Array | None, moves: Array) -> Stage:
        law, bundle = self.stage.law, self.stage.bundle
        vectors = moves.reshape(len(moves), -1, bundle.dimension).swapaxes(0, 1)
        points = [q, *(bundle._move(q, vector) for vector in vectors)]
        if shape is not None:
            turn = bundle.group.exp(vectors[0][:, self.skip :])
            points[1] = shape, q[1] @ turn @ bundle._chord(q[0], shape)[1]
        return Stage(law, points, self._start + self.number * law._duration)

    def _moves(self, stage: Stage) -> Array:
        first, *others = stage.points
        return np.concatenate([stage.bundle._displacement(first, q) for q in others], axis=-1)

    def _new_balance(self, *, repeated: bool) -> Balance:
        return Balance(self.stage, skip=self.skip, constraints=self.constraints, repeated=repeated)
