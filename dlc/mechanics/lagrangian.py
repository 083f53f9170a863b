"""A discrete Lagrangian, and what follows from its derivatives."""

from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import count, islice

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, frozen
from dlc.bundles.bundle import Bundle, Coordinates, Point, apply, common_batch
from dlc.bundles.calculus import derivative, hessian, solve
from dlc.bundles.callbacks import Callback, Function
from dlc.bundles.connection import DiscreteConnection
from dlc.errors import DomainError, SolveError
from dlc.lie.group import first_place, whole_number


class DiscreteLagrangian(Immutable):
    """A function L_d(q0, q1) of two points of a bundle, written in plain numpy.

    It takes single points or, if `batched`, arrays with one leading axis, which is much faster.
    Covectors (p, μ) pair with the bundle's tangent vectors (δx, Ω). Leading axes broadcast.
    """

    bundle: Bundle
    _given: Callback

    def __init__(self, bundle: Bundle, function: Function, *, batched: bool = False) -> None:
        self._set(bundle=bundle, _given=Callback(bundle, function, "the Lagrangian", "qq", batched))
        if not bundle._shape_axes:
            raise DomainError(f"mechanics needs shapes that move continuously, unlike {bundle}")

    def __repr__(self) -> str:
        return f"<DiscreteLagrangian on {self.bundle}>"

    def __call__(self, q0: Point, q1: Point) -> Array:
        return self._value(self.bundle._read(q0), self.bundle._read(q1))

    def legendre(self, q0: Point, q1: Point) -> Array:
        """The covector -D1 L_d(q0, q1) at q0."""
        return -self._partial(self.bundle._read(q0), self.bundle._read(q1), 0)

    def legendre_inverse(self, q0: Point, covector: ArrayLike) -> Point:
        """The q1 that `legendre` takes to this covector: a start from position and momentum."""
        bundle, start = self.bundle, self.bundle._read(q0)
        momentum = bundle._finite(covector, (bundle.dimension,), "a covector")
        rest = np.zeros((*common_batch(start[1].shape[:-2], momentum.shape[:-1]), bundle.dimension))
        vector = self._advance(start, momentum, rest, "the inverse Legendre transform")
        return bundle.point(*bundle._move(start, vector))

    def momentum(self, q0: Point, q1: Point) -> Array:
        """The momentum map ⟨J_d, ξ⟩ = -D1 L_d·ξ_Q(q0). The flow keeps it if L_d is invariant."""
        group, start = self.bundle.group, self.bundle._read(q0)
        body = self._body_momentum(start, self.bundle._read(q1))
        return apply(group.coadjoint(group.inverse(start[1])), body)

    def euler_lagrange(self, q0: Point, q1: Point, q2: Point) -> Array:
        """The covector D2 L_d(q0, q1) + D1 L_d(q1, q2) at q1, which is zero on the flow."""
        before, middle, after = map(self.bundle._read, (q0, q1, q2))
        return self._partial(before, middle, 1) + self._partial(middle, after, 0)

    def flow(self, q0: Point, q1: Point, steps: int) -> Point:
        """The path q0, q1 and `steps` more points, along a new first axis."""
        bundle, steps = self.bundle, whole_number(steps, "steps", least=0)
        first, second = bundle._read(q0), bundle._read(q1)
        common_batch(first[1].shape[:-2], second[1].shape[:-2])
        path = [first, second, *islice(self._orbit(first, second), steps)]
        x, g = (np.stack(np.broadcast_arrays(*column)) for column in zip(*path, strict=True))
        return bundle.point(x, g)

    def connection(self, *, explicit: bool = False) -> DiscreteConnection:
        """The discrete mechanical connection, whose horizontal pairs are those with J_d = 0.

        If `explicit`, it is A = exp(h·𝕀⁻¹·J_d) instead, which needs no iteration but has order 1.
        """
        return DiscreteConnection._of_local(self.bundle, partial(self._local, explicit=explicit))

    def _local(self, x0: Array, x1: Array, explicit: bool) -> Array:
        """A = f⁻¹ for the f with J_d((x0, e), (x1, f)) = 0."""
        bundle, group = self.bundle, self.bundle.group
        start, (_, twist) = (x0, group.identity), bundle._chord(x0, x1)
        self._require_invariance(start, (x1, twist))

        def momentum(spin: Array) -> Array:
            return self._body_momentum(start, (x1, group.exp(spin) @ twist))

        rest = np.zeros((*common_batch(bundle._batch(x0), bundle._batch(x1)), group.dimension))
        inertia = self._fibre_hessian(x0, start)  # 𝕀/h
        if explicit:
            if (np.linalg.matrix_rank(inertia) < group.dimension).any():
                raise SolveError("the Lagrangian's locked inertia is degenerate")
            return group.inverse(twist) @ group.exp(apply(np.linalg.inv(inertia), momentum(rest)))
        f = group.exp(solve(momentum, rest, "the pair with no momentum")) @ twist
        # Far from the diagonal Newton may find a root of another branch, such as a half turn away.
        astray = _index(self._fibre_hessian(x0, (x1, f))) != _index(inertia)
        if astray.any():
            place = first_place(astray)
            raise DomainError(f"the shapes{place} are too far apart for the mechanical connection")
        return group.inverse(f)

    def _fibre_hessian(self, x0: Array, q1: Coordinates) -> Array:
        """The second derivatives in Ω of L_d((x0, e), (x1, g1·exp Ω))."""
        group, (x1, g1) = self.bundle.group, q1
        start = x0[..., None, None, :], group.identity

        def varied(spins: Array) -> Array:
            return self._value(
                start, (x1[..., None, None, :], g1[..., None, None, :, :] @ group.exp(spins))
            )

        return hessian(varied, group.dimension)

    def _value(self, q0: Coordinates, q1: Coordinates) -> Array:
        return self._given.array((), q0, q1)

    def _partial(self, q0: Coordinates, q1: Coordinates, slot: int, skip: int = 0) -> Array:
        """D1 L_d (slot 0) or D2 L_d (slot 1), without the first `skip` components."""
        bundle = self.bundle
        pair = [(x[..., None, :], g[..., None, :, :]) for x, g in (q0, q1)]
        rank = max(q0[0].ndim - 1, q0[1].ndim - 2, q1[0].ndim - 1, q1[1].ndim - 2)

        def varied(times: Array) -> Array:
            moved = bundle._carry(pair[slot], *_probes(bundle, skip, rank, tuple(times)))
            return self._value(pair[0], moved) if slot else self._value(moved, pair[1])

        return derivative(varied)

    def _body_momentum(self, q0: Coordinates, q1: Coordinates) -> Array:
        return -self._partial(q0, q1, 0, skip=self.bundle.shape_dimension)

    def _advance(self, q: Coordinates, momentum: Array, guess: Array, what: str) -> Array:
        """The tangent vector from q to the point q′ with -D1 L_d(q, q′) = momentum."""
        move = self.bundle._move
        return solve(lambda v: momentum + self._partial(q, move(q, v), 0), guess, what)

    def _step(self, q0: Coordinates, q1: Coordinates, number: int) -> Coordinates:
        """The point after q0 and q1."""
        what = f"step {number} of the flow"
        try:
            guess, momentum = self.bundle._displacement(q0, q1), self._partial(q0, q1, 1)
            return self.bundle._move(q1, self._advance(q1, momentum, guess, what))
        except DomainError as error:
            raise DomainError(f"{what}: {error}") from error

    def _orbit(self, q0: Coordinates, q1: Coordinates) -> Iterator[Coordinates]:
        for number in count(1):
            q0, q1 = q1, self._step(q0, q1, number)
            yield q1

    def _require_invariance(self, q0: Coordinates, q1: Coordinates) -> None:
        """Try the symmetry beside these pairs, where the Lagrangian does not vanish by chance."""
        group = self.bundle.group
        turn, nudge = group.random(seed=0), group.random(seed=1, scale=0.06)
        (x0, g0), (x1, g1) = q0, (q1[0], q1[1] @ nudge)
        value, turned = self._value(q0, (x1, g1)), self._value((x0, turn @ g0), (x1, turn @ g1))
        gap = abs(turned - value)
        if (gap > 1e-9 * (abs(value) + abs(value - self._value(q0, q1)))).any():
            raise DomainError(
                f"the Lagrangian is not invariant: L_d(g·q0, g·q1) - L_d(q0, q1) = {gap.max():.3g}"
            )


def _index(symmetric: Array) -> Array:
    """The number of negative eigenvalues."""
    return (np.linalg.eigvalsh(symmetric) < 0).sum(axis=-1)


@lru_cache(maxsize=64)
def _probes(bundle: Bundle, skip: int, rank: int, times: tuple[float, ...]) -> tuple[Array, Array]:
    """δx and exp Ω for these times along each axis. A flow asks for the same few at every step."""
    vectors = np.reshape(times, (-1, *[1] * (rank + 2))) * np.eye(bundle.dimension)[skip:]
    count = bundle.shape_dimension
    return frozen(vectors[..., :count]), frozen(bundle.group.exp(vectors[..., count:]))


def require_lagrangian(lagrangian: object) -> DiscreteLagrangian:
    """`lagrangian`, if it is a DiscreteLagrangian."""
    if not isinstance(lagrangian, DiscreteLagrangian):
        raise DomainError(f"expected a DiscreteLagrangian, not a {type(lagrangian).__name__}")
    return lagrangian
