"""Derivatives of functions whose scale is unknown, and of those that have none to trust."""

import math

import numpy as np
import pytest

from dlc.bundles.differences import Axes, differentiate
from dlc.bundles.tracking import Tracker


def sampler(function, at):
    def sample(rows, times):
        centre = function(at[rows])
        return (function(at[rows] + times) - centre)[..., None], abs(centre)[:, None]

    return sample


def slopes(function, at, **options):
    at = np.atleast_1d(np.asarray(at, float))
    axes = Axes.of(abs(at)[:, None], np.zeros(1, bool))
    return differentiate(sampler(function, at), axes, **options)


AWKWARD = {
    "smooth": (lambda t: np.exp(3 * t), 0, 3),
    "fast": (lambda t: np.sin(1e4 * t), 0, 1e4),
    "a period that is a power of two": (lambda t: np.sin(2**11 * np.pi * t), 0, 2**11 * np.pi),
    "near a kink": (lambda t: abs(t - 1e-3) + t**2, 0, -1),
    "at a kink": (lambda t: abs(t) + t, 0, 1),
    "near a jump": (lambda t: t + t**2 + (t > 1e-4), 0, 1),
    "narrow bump": (lambda t: np.exp(-((1e4 * t - 1) ** 2)), 0, 2e4 / np.e),
    "cancellation": (lambda t: (1e2 + np.sin(t)) - 1e2, 0, 1),
    "cancellation in one term": (lambda t: (1e3 + np.sin(t)) - 1e3 + t + 1, 0, 2),
    "a small versine": (lambda t: 1 - np.cos(t + 1e-2), 0, np.sin(1e-2)),
    "a pole beside a stiff spring": (lambda t: 50 * (t - 1) ** 2 + 0.01 / t, 1, -0.01),
    "far from the origin": (lambda t: 50 * (t - 1e6) ** 2 + np.sin(t - 1e6), 1e6, 1),
    "nearly at the origin": (lambda t: np.cos(t - 1), 1e-17, np.sin(1)),
    "the edge of a domain": (lambda t: np.sqrt(t - 1), 1 + 2.0**-10, 16),
    "an edge that raises": (np.vectorize(lambda t: math.log(t + 1e-3)), 0, 1e3),
    "a ripple on a ramp": (lambda t: t + 1e-6 * np.sin(1e5 * (t - 0.01)), 0.01, 1.1),
}


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_functions_in_any_unit(name, curved):
    function, at, expected = AWKWARD[name]
    tolerance = 1e-8 if name == "cancellation in one term" else 1e-11 + 2 * np.spacing(at)
    for unit in 2.0 ** np.array([-40, -13, 0, 7, 40]):
        found = slopes(lambda t, unit=unit: function(t / unit), at * unit, curved=curved)
        assert found.trusted.all(), unit
        assert abs(found.slope.item() * unit / expected - 1) < tolerance, unit


@pytest.mark.parametrize(
    "function",
    [
        lambda t: np.sin(t) + 1e-4 * np.random.default_rng(t.size).normal(size=t.shape),
        lambda t: np.round(np.sin(t), 4),
        lambda t: 1e13 + np.sin(t),
        lambda t: np.cbrt(t - 0.7),
        lambda t: np.sqrt(t - 0.7),
        lambda t: 1.0 * (t >= 0.7),
    ],
    ids=["noise", "four digits", "a large constant", "cusp", "end of a domain", "jump"],
)
@pytest.mark.parametrize("curved", [False, True])
def test_what_cannot_be_differentiated_is_not_trusted(function, curved):
    assert not slopes(function, 0.7, curved=curved).trusted.any()


def cancelling(rng, x):
    large = 10 ** rng.uniform(0, 6)
    return lambda t: (large + np.sin(t)) - large + 5 * (t - x - 0.01) ** 2, np.cos(x) - 0.1


def kinked(rng, x):
    gap = rng.normal() * 10 ** rng.uniform(-5, 0)
    return lambda t: abs(t - x - gap) + t**2, 2 * x - np.sign(gap)


def stepped(rng, x):
    gap, height = rng.normal() * 10 ** rng.uniform(-5, 0), 10 ** rng.uniform(-4, 1)
    return lambda t: np.sin(t) + height * (t > x + gap), np.cos(x)


def wrapping(rng, x):
    turn = rng.uniform(-3.14, 3.14)
    return lambda t: (np.angle(np.exp(1j * (t - x + turn))) + 0.5) ** 2, 2 * turn + 1


def rippled(rng, x):
    rate = 10 ** rng.uniform(1, 5)
    return lambda t: t + 0.1 / rate * np.sin(rate * t), 1 + 0.1 * np.cos(rate * x)


@pytest.mark.parametrize("family", [cancelling, kinked, stepped, wrapping, rippled])
def test_families_in_random_units_and_at_random_places(family):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        unit, x = 10 ** rng.uniform(-9, 9), rng.normal() * [0, 1e-17, 1e-6, 1][seed % 4]
        function, expected = family(rng, x)
        found = slopes(lambda t, f=function, u=unit: f(t / u), x * unit, curved=bool(seed & 4))
        assert found.trusted.all() and abs(found.slope.item() * unit - expected) < 1e-8, seed


def test_a_constant_has_no_slope():
    found = slopes(lambda t: 0 * t + 3, [0, 1e-9, 1e9])
    assert found.trusted.all() and not found.slope.any()


def test_the_tracker_follows_a_function_past_a_kink_with_few_calls():
    calls = []

    def function(t):
        calls.append(t.size if t.ndim > 1 else 0)
        return 3 + np.sin(5 * t) + 20 * t**2 + abs(t - 0.5003)

    tracker = Tracker(curved=True)
    for t in np.linspace(0.1, 1, 901)[:, None]:
        axes = Axes.of(t[:, None], np.zeros(1, bool))
        found = tracker(sampler(function, t), lambda axes=axes: axes, axes.sizes, 1)
        assert abs(found.slope - (5 * np.cos(5 * t) + 40 * t + np.sign(t - 0.5003))) < 1e-10
    assert sum(calls) < 5 * 901
