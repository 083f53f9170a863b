"""Discrete Lagrangians from continuous ones converge at their order, on every kind of bundle."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dlc import DomainError, bundles
from dlc.bundles import GroupBundle, HopfBundle, TrivialBundle, check_axioms, measure_order
from dlc.lie import SE, SO, Rn
from dlc.mechanics import QuadratureLagrangian, Reduction
from tests.bundles.systems import BUNDLE, gap, metric_on, potential_on

G, X = SO(3), np.array([0.3, -0.2])
V = np.array([0.5, -0.4, 0.8, 0.3, -0.6])


def curved(group, step, order, **options):
    metric = metric_on(group)

    def function(q, v, t=0):
        return (
            np.einsum("ni,nij,nj->n", v, metric(q[0]), v) - (1 + np.sin(t)) * np.vecdot(q[0], q[0])
        ) / 2

    return QuadratureLagrangian(
        TrivialBundle(group, 2), function, step, order=order, batched=True, **options
    )


def push(q, v, t):
    return np.cos(2 * t)[:, None] * np.arange(5) / 4 - 0.3 * v + q[1][:, :1, 0]


def reference(group, start):
    """Hamilton's equations for `curved` with the force `push`, from `start` to `start` + 1."""
    metric = metric_on(group)

    def rate(t, y):
        x, p, g = y[:2], y[2:7], y[7:].reshape(3, 3)
        v = np.linalg.solve(metric(x), p)
        near, far = (metric(x + s * np.eye(2)) - metric(x - s * np.eye(2)) for s in (1e-3, 2e-3))
        pull = (8 * near - far) @ v @ v / 24e-3 - (1 + np.sin(t)) * x
        torque = group.bracket(v[2:], np.eye(3)) @ p[2:]
        force = push((x[None], g[None]), v[None], np.array([t]))[0]
        return np.r_[v[:2], np.r_[pull, torque] + force, (g @ group.hat(v[2:])).ravel()]

    y0 = np.r_[X, metric(X) @ V, group.identity.ravel()]
    y = solve_ivp(rate, (start, start + 1), y0, method="DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    return y[:2], y[7:].reshape(3, 3)


def path(system, q0, velocity, count, time=0.0):
    q1 = system.legendre_inverse(q0, system.covector(q0, velocity, time=time), time=time)
    return system.flow(q0, q1, count - 1, time=time)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("group", [SO(3), SE(2)], ids=repr)
def test_order_with_a_force_and_dependence_on_time(group, order):
    errors, expected = [], reference(group, 0.7)
    for count in 5, 10:
        system = curved(group, 1 / count, order, force=push, timed=True)
        x, g = path(system, (X, group.identity), V, count, time=0.7)
        errors.append(gap((x[-1], g[-1]), expected))
    assert abs(np.log2(errors[0] / errors[1]) - order) < 0.1
    triple = [(x[i : i + 3], g[i : i + 3]) for i in range(3)]
    assert gap(system.euler_lagrange(*triple, time=0.7 + np.arange(3) / 10), 0) < 1e-10


@pytest.mark.parametrize("order", [2, 4])
def test_order_on_the_hopf_bundle_across_its_seam(order):
    Q, errors = HopfBundle(), []
    z0, heading = np.array([np.cos(1.1), np.sin(1.1)]) + 0j, np.array([-np.sin(1.1), np.cos(1.1)])
    heading = 0.98 * heading + np.sqrt(1 - 0.98**2) * 1j * z0
    velocity = Q.displacement(z0, z0 * np.cos(1e-7) + heading * np.sin(1e-7)) / 1e-7
    for count in 4, 8:
        free = QuadratureLagrangian(
            Q, lambda z, v: v**2 @ [1 / 8, 1 / 8, 1 / 2], 1 / count, order=order, batched=True
        )
        errors.append(
            gap(path(free, z0, velocity, count)[-1], z0 * np.cos(1) + heading * np.sin(1))
        )
    assert abs(np.log2(errors[0] / errors[1]) - order) < 0.1


@pytest.mark.parametrize("order", [2, 4])
def test_the_mechanical_connection_has_the_lagrangians_order(order):
    transport = bundles.transport_connection(BUNDLE, potential_on(G), batched=True)

    def energy(q, v):  # its shapes move along chords when it has no momentum
        spin = v[:, 2:] + np.vecdot(potential_on(G)(q[0]), v[:, None, :2])
        return np.vecdot(v[:, :2], v[:, :2]) + spin**2 @ [1, 2, 3]

    kinetic = QuadratureLagrangian(BUNDLE, energy, 1, order=order, batched=True)
    fit = measure_order(kinetic.connection(), X, reference=transport, steps=[0.2, 0.1])
    assert abs(fit.order - order) < 0.2


def test_order_four_keeps_momentum_and_reduces():
    system, q0 = curved(G, 0.2, 4), (X, G.random(seed=0))
    x, g = path(system, q0, V, 6)
    momenta = system.momentum(*BUNDLE.pairs((x, g)))
    assert gap(momenta, q0[1] @ (metric_on(G)(X) @ V)[2:]) < 1e-10
    reduced = Reduction(system)
    shapes, w = reduced.flow(*reduced.connection.alpha(q0, (x[1], g[1])), 5)
    assert gap(reduced.reconstruct(shapes, w, start=q0), (x, g)) < 1e-10
    assert gap(system.connection(explicit=True).potential(X), potential_on(G)(X)) < 1e-2


def test_the_value_tends_to_the_exact_action():
    line, errors = GroupBundle(Rn(1)), []
    for h in 0.4, 0.2:
        spring = QuadratureLagrangian(line, lambda g, v: (v @ v - g[0, 1] ** 2) / 2, h, order=4)
        a, b = np.cos(1 - h / 2), np.cos(1 + h / 2)
        exact = ((a * a + b * b) * np.cos(h) - 2 * a * b) / (2 * np.sin(h))
        errors.append(abs(spring(Rn(1).exp([a]), Rn(1).exp([b])) - exact))
    assert abs(np.log2(errors[0] / errors[1]) - 5) < 0.4


@pytest.mark.parametrize("order", [2, 4])
def test_own_derivatives_give_the_same_flow(order):
    inertia, Q = np.array([1.0, 2, 3]), GroupBundle(G)

    def top(g, v):
        return v**2 @ inertia / 2 - g[:, 2, 2]

    def derivatives(g, v):
        return np.cross(g[:, 2], [0, 0, 1]), v * inertia

    plain, given = (
        QuadratureLagrangian(Q, top, 0.1, order=order, derivatives=d, batched=True)
        for d in (None, derivatives)
    )
    start = G.random(2, seed=0)
    assert gap(path(plain, start, V[2:], 8), path(given, start, V[2:], 8)) < 1e-11


def test_the_lift_at_the_present_momentum_is_the_motion():
    system, q0 = curved(G, 0.1, 2), (X, G.random(seed=0))
    x, g = path(system, q0, V, 6)
    pairs = BUNDLE.pairs((x, g))
    momentum = system.momentum(*pairs)[0]
    present = system.connection(momentum=momentum)
    assert gap(present.one_form(*pairs), G.identity) < 1e-11
    assert gap(present.lift_path(x, start=q0), (x, g)) < 1e-11
    assert gap(present.lift(q0, x[1])[1], g[1]) < 1e-11
    goal = x[1], G.random(seed=1)
    motion = bundles.split_motion(present, q0, goal)
    assert gap(system.momentum(q0, motion.carried), momentum) < 1e-10
    assert gap(motion.group, goal[1] @ g[1].T) < 1e-11
    spin = G.exp(momentum)  # only turns about the momentum are still symmetries
    moved = present.one_form(BUNDLE.act(spin, q0), BUNDLE.act(spin, goal))
    assert gap(moved, spin @ motion.group @ spin.T) < 1e-10
    loop = x[[0, 1, 2, 0]]
    assert (
        gap(present.phase(loop, start=q0) @ q0[1], present.lift_path(loop, start=q0)[1][-1]) < 1e-13
    )
    assert check_axioms(system.connection(momentum=[0, 0, 0]))
    with pytest.raises(DomainError, match="no local representation"):
        present.alpha(q0, goal)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: curved(G, 0.1, 3), "2 or 4"),
        (lambda: curved(G, 0, 2), "positive number"),
        (lambda: curved(G, 0.1, 2, timed=True).connection(), "no dependence on time"),
        (lambda: Reduction(curved(G, 0.1, 2, force=lambda q, v: -v)), "no force"),
        (lambda: curved(G, 0.1, 2).connection(momentum=[1, 2]), "a momentum"),
        (lambda: curved(G, 0.1, 2).covector(BUNDLE.section(X), V, time=np.nan), "a time must be"),
        (
            lambda: path(curved(G, 0.1, 2, force=lambda q, v: q[0]), BUNDLE.section(X), V, 1),
            "the force must",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(DomainError, match=message):
        call()
