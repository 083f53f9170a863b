"""The Hopf bundle, which no one continuous section covers."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, derived
from dlc.bundles.bundle import Bundle
from dlc.bundles.chart import Chart, Coordinates, Point
from dlc.errors import DomainError
from dlc.lie.abelian import U1
from dlc.lie.checks import MEMBERSHIP_TOLERANCE, first_place, shaped
from dlc.lie.group import as_matrices


class HopfBundle(Bundle):
    """U(1) acting on the unit vectors z of C², over the unit vectors x of R³.

    The section is (cos α/2, e^{iφ} sin α/2) at colatitude α and longitude φ, and jumps at the south
    pole. Shapes move along great circles: δx is an arc, in the frame that a meridian carries down
    from the first two axes at the north pole.

    Example:
        >>> from dlc.bundles import HopfBundle
        >>> HopfBundle().project([[1, 0], [1j, 0], [0, 1]])[:, 2].tolist()  # a phase is no change
        [1.0, 1.0, -1.0]
    """

    def __init__(self) -> None:
        super().__init__(U1(), 2)

    def __repr__(self) -> str:
        return "HopfBundle()"

    def point(self, x: ArrayLike, g: ArrayLike) -> Array:
        return as_matrices(self.group, g)[..., 0] * _section(self._chart.shapes(x))

    def coordinates(self, q: Point) -> Coordinates:
        return _coordinates(_unit(shaped(q, (2,), np.complex128, "a point", self), "point"))

    def _trusted_point(self, x: Array, g: Array) -> Array:
        return g[..., 0] * _section(x)

    @derived
    def _chart(self) -> Chart:
        return _SphereChart(self)


class _SphereChart(Chart):
    """Shapes are unit vectors of R³, which move along great circles."""

    flat = False

    def __init__(self, bundle: HopfBundle) -> None:
        super().__init__(bundle)
        self.shape_axes, self.angular = (3,), np.ones(3, bool)

    def shapes(self, x: ArrayLike) -> Array:
        return _unit(super().shapes(x), "shape")

    def shift(self, x: Array, change: Array) -> Coordinates:
        z, half = _section(x), (change[..., :1] + 1j * change[..., 1:]) / 2
        return _coordinates(np.cos(abs(half)) * z + np.sinc(abs(half) / np.pi) * half * _perp(z))

    def chord(self, x0: Array, x1: Array) -> tuple[Array, Array]:
        z0, z1 = _section(x0), _section(x1)
        along, across = np.vecdot(z0, z1), np.vecdot(_perp(z0), z1)
        opposite = abs(along) < 1e-8
        if opposite.any():
            raise DomainError(
                f"the shapes{first_place(opposite)} are antipodal: no arc is shortest"
            )
        twist = _phase(along.conj())
        arc = 2 * np.arctan2(abs(across), abs(along)) * _phase(across * twist)
        return np.stack([arc.real, arc.imag], -1), twist[..., None, None]

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        x = rng.normal(size=(count, 3))
        x /= np.linalg.norm(x, axis=-1, keepdims=True)
        return x, self.shift(x, rng.normal(0, 0.2, (count, 2)))[0]


def _coordinates(z: Array) -> Coordinates:
    across = 2 * z[..., 0].conj() * z[..., 1]
    x = np.stack([across.real, across.imag, abs(z[..., 0]) ** 2 - abs(z[..., 1]) ** 2], -1)
    x /= np.linalg.norm(x, axis=-1, keepdims=True)
    return x, _phase(np.vecdot(_section(x), z))[..., None, None]


def _unit(vectors: Array, what: str) -> Array:
    unit = abs(np.linalg.norm(vectors, axis=-1) - 1) <= MEMBERSHIP_TOLERANCE
    if not unit.all():
        raise DomainError(f"the {what}{first_place(~unit)} of HopfBundle() is not a unit vector")
    return vectors


def _section(x: Array) -> Array:
    across = x[..., 0] + 1j * x[..., 1]
    half = np.arctan2(abs(across), x[..., 2]) / 2
    return np.stack([np.cos(half), _phase(across) * np.sin(half)], -1)


def _perp(z: Array) -> Array:
    return np.stack([-z[..., 1].conj(), z[..., 0].conj()], -1)


def _phase(number: Array) -> Array:
    return np.exp(1j * np.angle(number + 0.0))  # the sum clears the sign of a zero
