"""Flows and geodesics from functions of single points, beside earlier releases and SciPy's DOP853.

The flow is a body with two rotors on springs, which has five degrees of freedom, at a step of 0.1.
DOP853 is given its equations of motion, written out by hand. The geodesic connection is on
R² × SO(3), round a circle of 50 segments; release 1d75c17 lifts 5, and its time is scaled.
The satellite has three rotors, at zero angles, and its Lagrangian is batched.
Times are of the processor. An energy error is the largest relative one along the path.
"""

import time
from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.harness import Row
from benchmarks.release import RELEASE, ROOT, measure, release
from dlc import bundles, mechanics
from dlc.lie import SO

G, STEP = SO(3), 0.1
Q = bundles.TrivialBundle(G, 2)
AXES = np.array([[1.0, 0, 0, 0, 1], [0, 1, 1, 0, 0]])  # each rotor's rate in space, from (ẋ, Ω)
METRIC = np.diag([0.0, 0, 1, 2, 3]) + AXES.T @ AXES / 2
MOBILITY = np.linalg.inv(METRIC)
START, MOMENTUM = (np.array([0.3, 0.1]), np.eye(3)), np.array([0, 0.2, 1, 0, 2])
SEGMENTS = 50
LAST_RELEASE = "a1b06b0"


def seconds(job: Callable[[], object], repeats: int = 1) -> float:
    best = np.inf
    for _ in range(repeats):
        start = time.process_time()
        job()
        best = min(best, time.process_time() - start)
    return best


def midpoint_action(q0: tuple, q1: tuple) -> float:
    (x0, g0), (x1, g1) = q0, q1
    v, x = np.concatenate([x1 - x0, G.log(g0.T @ g1)]) / STEP, (x0 + x1) / 2
    return STEP * (v @ METRIC @ v - x @ x) / 2


def step_time(steps: int) -> float:
    system = mechanics.DiscreteLagrangian(Q, midpoint_action)
    q1 = system.legendre_inverse(START, MOMENTUM)
    return seconds(lambda: system.flow(START, q1, steps), repeats=3) / steps


def lagrangian(q: tuple, v: np.ndarray) -> np.ndarray:
    return (np.vecdot(v, v @ METRIC) - np.vecdot(q[0], q[0])) / 2


def batched_step_time(steps: int, step: float) -> float:
    system = mechanics.QuadratureLagrangian(Q, lagrangian, step, batched=True)
    q1 = system.legendre_inverse(START, MOMENTUM)
    return seconds(lambda: system.flow(START, q1, steps), repeats=3) / steps


def satellite_curvature_time() -> float:
    rotors = 0.08 * np.eye(3)
    metric = np.block([[rotors, rotors], [rotors, np.diag([900, 1100, 1500])]])
    satellite = mechanics.QuadratureLagrangian(
        bundles.TrivialBundle(G, 3), lambda q, v: np.vecdot(v @ metric, v) / 2, 1.0, batched=True
    )
    return seconds(lambda: satellite.connection().continuous_curvature([0, 0, 0]), repeats=2)


def curved_metric(x: np.ndarray) -> np.ndarray:
    root = np.eye(5)
    root[2:, :2] = [[np.sin(x[1]), 0.5], [0.3, x[0]], [x[0] * x[1], np.cos(x[0])]]
    return root.T @ np.diag(np.linspace(1, 3, 5) + 0.3 * np.cos(x[0] + np.arange(5))) @ root


def loop_time(segments: int) -> float:
    """For the whole loop, from the time for its first segments."""
    angles = 2 * np.pi * np.arange(segments + 1) / SEGMENTS
    arc = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    connection = bundles.geodesic_connection(Q, curved_metric)
    connection.local(arc[0], arc[0])  # compiles
    return seconds(lambda: connection.lift_path(arc)) * SEGMENTS / segments


def energy_error(x: np.ndarray, momenta: np.ndarray) -> float:
    energies = np.vecdot(momenta, momenta @ MOBILITY) + np.vecdot(x, x)
    return abs(energies / energies[0] - 1).max()


def hamilton(_: float, y: np.ndarray) -> np.ndarray:
    v = MOBILITY @ y[2:7]
    spin = G.hat(v[2:])
    return np.concatenate([v[:2], -y[:2], y[4:7] @ spin, (y[7:].reshape(3, 3) @ spin).ravel()])


def dop853(duration: float, tolerance: float) -> tuple[float, float]:
    """Its time and energy error."""
    start, began = np.r_[START[0], MOMENTUM, START[1].ravel()], time.process_time()
    y = solve_ivp(hamilton, (0, duration), start, "DOP853", rtol=tolerance, atol=tolerance).y.T
    return time.process_time() - began, energy_error(y[:, :2], y[:, 2:7])


def variational(steps: int, order: int) -> tuple[float, float, float]:
    """Its time, and its energy error over the first tenth of the path and over all of it."""
    system = mechanics.QuadratureLagrangian(Q, lagrangian, STEP, order=order, batched=True)
    began = time.process_time()
    x, g = system.flow(START, system.legendre_inverse(START, MOMENTUM), steps)
    taken, every = time.process_time() - began, np.arange(0, steps, 7)
    momenta = system.legendre((x[every], g[every]), (x[every + 1], g[every + 1]))
    early, late = (energy_error(x[every[:n]], momenta[:n]) for n in (len(every) // 10, len(every)))
    return taken, early, late


def rows(*, steps: int = 3000, short: int = 5) -> Iterator[Row]:
    step, loop = measure(ROOT, step_time, steps // 15), measure(ROOT, loop_time, SEGMENTS)
    flow, lift = "a step of the flow", f"geodesic connection, {SEGMENTS} segments"
    with release() as code:
        if code is not None:
            peer = f"release {RELEASE}"
            yield Row(flow, step, "s", peer, measure(code, step_time, steps // 50), 1 / 5)
            yield Row(lift, loop, "s", peer, measure(code, loop_time, short), 1 / 30)
    with release(LAST_RELEASE) as code:
        if code is not None:
            peer = f"release {LAST_RELEASE}"
            yield Row(flow, step, "s", peer, measure(code, step_time, steps // 15), 1)
            for h in STEP, 0.5:
                ours, theirs = (measure(c, batched_step_time, steps // 15, h) for c in (ROOT, code))
                yield Row(f"{flow}, batched, at a step of {h}", ours, "s", peer, theirs, 1)
    yield Row("a satellite's continuous curvature", satellite_curvature_time(), at_most=1)
    duration = steps * STEP
    for order, tolerance in (2, 1e-3), (4, 1e-6):
        ours, early, late = variational(steps, order)
        theirs, drift = dop853(duration, tolerance)
        work, peer = f"order {order}, batched, {steps:,} steps", f"DOP853 at {tolerance:.0e}"
        yield Row(work, ours, "s", peer, theirs)
        yield Row(f"{work}: energy error", late, "", peer, drift)
        growth = f"{work}: growth of that error since a tenth of the way"
        yield Row(growth, late / early, "", peer, drift / dop853(duration / 10, tolerance)[1])
