"""Spaces whose curvature is known, in bent charts where their metrics are not diagonal."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import dlc


def product(a, b):
    """The Kulkarni-Nomizu product: product(g, g) / 2 is the Riemann tensor of a unit sphere."""
    half = np.einsum("vik,vjl->vijkl", a, b) + np.einsum("vik,vjl->vijkl", b, a)
    return half - half.swapaxes(3, 4)


def diagonal(*entries):
    return np.stack(np.broadcast_arrays(*entries), axis=1)[:, :, None] * np.eye(len(entries))


def bend(x):
    """Where the unit cube's points go, and the Jacobians."""
    n = x.shape[1]
    shift = np.roll(np.eye(n), 1, axis=1)
    ahead = x @ shift.T
    slopes = np.eye(n) + (0.2 + 0.2 * np.cos(2 * ahead))[:, :, None] * shift
    return x + 0.2 * ahead + 0.1 * np.sin(2 * ahead), slopes


@dataclass
class Space:
    """`plain` gives, at the bent points, a diagonal metric and pairs (a, b) with Riem = Σ a∧b."""

    dimension: int
    plain: Any

    def metric(self, x):
        y, slopes = bend(x)
        return slopes.mT @ self.plain(y)[0] @ slopes

    def riemann(self, x, frames):
        y, slopes = bend(x)
        axes = slopes @ frames
        return sum(product(axes.mT @ a @ axes, axes.mT @ b @ axes) for a, b in self.plain(y)[1])

    def mesh(self, divisions, jitter=0.15):
        return dlc.Manifold.from_metric(*jittered(self.dimension, divisions, jitter), self.metric)


def jittered(dimension, divisions, jitter=0.15):
    grid = dlc.shapes.grid(dimension, divisions=divisions)
    moves = np.random.default_rng(1).uniform(-jitter, jitter, grid.points.shape)
    return grid.points + moves / divisions, grid.simplices


def _hyperbolic(y):
    g = np.eye(y.shape[1]) / (1 + y[:, -1, None, None]) ** 2
    return g, [(g, -g / 2)]


def _cylinder(y):
    sphere = diagonal(1, np.sin(0.9 + y[:, 0]) ** 2, 0)
    return sphere + np.diag([0, 0, 1]), [(sphere, sphere / 2)]


def _two_spheres(y):
    first = diagonal(1, np.sin(0.9 + y[:, 0]) ** 2, 0, 0)
    second = diagonal(0, 0, 1, np.sin(0.9 + y[:, 2]) ** 2)
    return first + second, [(first, first / 2), (second, second / 2)]


def _schwarzschild(y):
    """Mass 1, from r = 3 outwards. In three dimensions Riem = Ric∧g where the scalar is 0."""
    r, angle = 3 + 2 * y[:, 0], 0.9 + y[:, 1]
    g = diagonal(4 / (1 - 2 / r), r**2, (r * np.sin(angle)) ** 2)
    return g, [(g * [-2, 1, 1] / r[:, None, None] ** 3, g)]


def _spherical_coordinates(y):
    r, angle = 1 + y[:, 0], 0.9 + y[:, 1]
    g = diagonal(1, r**2, (r * np.sin(angle)) ** 2)
    return g, [(g, 0 * g)]


H3, H4 = Space(3, _hyperbolic), Space(4, _hyperbolic)
S2_R, S2_S2 = Space(3, _cylinder), Space(4, _two_spheres)
SCHWARZSCHILD, FLAT = Space(3, _schwarzschild), Space(3, _spherical_coordinates)


def middle(points):
    return (np.abs(points - 0.5) <= 0.25).all(axis=1)


def error(found, exact, where=slice(None)):
    """Relative RMS."""
    return np.linalg.norm((found - exact)[where]) / np.linalg.norm(exact[where])
