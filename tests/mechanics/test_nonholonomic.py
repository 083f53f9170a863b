"""Constrained systems against their equations of motion."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dlc import DomainError, SolveError
from dlc.bundles import GroupBundle, TrivialBundle, check_axioms
from dlc.lie import SE, SO, Rn
from dlc.mechanics import DiscreteLagrangian, NonholonomicSystem, QuadratureLagrangian
from tests.bundles.systems import BUNDLE, gap, lagrangian_of, metric_on

G = SE(2)
ARM, INERTIA = 0.4, 0.3


def integrate(rate, start, end=2.0):
    return solve_ivp(rate, (0, end), start, method="DOP853", rtol=1e-11, atol=1e-12).y[:, -1]


def pose(angle, x, y):
    return G.exp([0, x, y]) @ G.exp([angle, 0, 0])


def run(system, q0, velocity, count):
    q1 = system.legendre_inverse(q0, system.lagrangian.covector(q0, velocity))
    return system.flow(q0, q1, count - 1)


def assert_order_two(error):
    errors = np.array([error(count) for count in (10, 20, 40)])
    assert gap(np.log2(errors[:-1] / errors[1:]), 2) < 0.1 and errors[-1] < 5e-3


def sleigh(step, unit=1.0):
    def energy(g, v):
        return (
            INERTIA * (unit * v[:, 0]) ** 2 + v[:, 1] ** 2 + (v[:, 2] + ARM * unit * v[:, 0]) ** 2
        ) / 2

    free = QuadratureLagrangian(GroupBundle(G), energy, step, batched=True)
    return NonholonomicSystem(free, lambda g: [[0, 0, 1]], batched=True)


def test_the_chaplygin_sleigh_converges_at_order_two():
    def rate(_, y):
        angle, _, _, w, u = y
        return (
            w,
            u * np.cos(angle),
            u * np.sin(angle),
            -ARM * u * w / (INERTIA + ARM**2),
            ARM * w**2,
        )

    expected = pose(*integrate(rate, [0, 0, 0, 1, -0.3])[:3])
    assert_order_two(lambda n: gap(run(sleigh(2 / n), np.eye(3), [1, -0.3, 0], n)[-1], expected))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_sleigh_in_any_unit(unit):
    scaled = run(sleigh(0.1, unit), np.eye(3), [1, -0.3 * unit, 0], 10)
    plain = run(sleigh(0.1), np.eye(3), [1, -0.3, 0], 10)
    assert gap(G.log(scaled) / [1, unit, unit], G.log(plain)) < 1e-10


def falling_disc(step):
    """A thin unit disc. Its shape is (lean, roll), and the group places its point of contact."""

    def energy(q, v):
        (lean_rate, roll, turn, u, w), s, c = v.T, np.sin(q[0][:, 0]), np.cos(q[0][:, 0])
        centre = (u + s * turn) ** 2 + (w - c * lean_rate) ** 2 + (s * lean_rate) ** 2
        return centre / 2 + (lean_rate**2 + (c * turn) ** 2) / 8 + (roll + s * turn) ** 2 / 4 - c

    free = QuadratureLagrangian(TrivialBundle(G, 2), energy, step, batched=True)
    return NonholonomicSystem(free, lambda q: [[0, -1, 0, 1, 0], [0, 0, 0, 0, 1]], batched=True)


def test_a_rolling_disc_that_leans_converges_at_order_two():
    def rate(_, y):  # from the balance of angular momentum about the point of contact
        lean, _, heading, _, _, lean_rate, spin, turn = y
        s, c = np.sin(lean), np.cos(lean)
        roll, fall = spin - s * turn, (1.5 * spin * turn * c - turn**2 * s * c / 4 + s) / 1.25
        rates = fall, -2 / 3 * lean_rate * turn * c, 2 * lean_rate * (turn * s - spin) / c
        return lean_rate, roll, turn, roll * np.cos(heading), roll * np.sin(heading), *rates

    end = integrate(rate, [0.2, 0, 0, 0, 0, 0.1, 1 - 0.3 * np.sin(0.2), -0.3])

    def error(count):
        x, g = run(falling_disc(2 / count), ([0.2, 0], np.eye(3)), [0.1, 1, -0.3, 1, 0], count)
        return gap((x[-1], g[-1]), (end[:2], pose(*end[2:5])))

    assert_order_two(error)


def test_an_upright_disc_on_a_slope_with_constraints_that_turn_with_it():
    def error(count):
        Q = TrivialBundle(Rn(2), 2)  # heading and roll; position

        def energy(q, v):
            return v**2 @ [0.25, 0.5, 1, 1] / 2 + 1.5 * q[1][:, 0, 2]

        def rolling(q):
            return [[0, -np.cos(q[0][0]), 1, 0], [0, -np.sin(q[0][0]), 0, 1]]

        disc = NonholonomicSystem(QuadratureLagrangian(Q, energy, 2 / count, batched=True), rolling)
        path = run(disc, Q.section([0, 0]), [1, 0, 0, 0], count)
        assert gap(disc.violation(*Q.pairs(path)), 0) < 1e-13
        return gap(Rn(2).log(path[1][-1]), [np.sin(2) ** 2 / 2, 1 - np.sin(4) / 4])  # a cycloid

    assert_order_two(error)


def snakeboard(step):
    """Shapes are the rotor's angle and the wheels'. Mass and half length are 1."""

    def energy(q, v):
        return (v**2 @ [0.7, 0.1, 1, 1, 1]) / 2 + 0.7 * v[:, 0] * v[:, 2]

    def wheels(q):
        s, c = np.sin(q[0][1]), np.cos(q[0][1])
        return [[0, 0, c, -s, c], [0, 0, -c, s, c]]

    return NonholonomicSystem(
        QuadratureLagrangian(TrivialBundle(G, 2), energy, step, batched=True), wheels
    )


def glide(x):
    return [np.sin(x[1]), np.cos(x[1]), 0]


def gait(t):
    return np.stack([np.sin(t), 0.6 * np.sin(t)], axis=-1)


def test_a_driven_snakeboard_follows_its_momentum_equation():
    def rate(t, y):
        (_, steer), rotor, steering = gait(t), np.cos(t), 0.6 * np.cos(t)
        speed = y[3] - 0.7 * rotor * np.sin(steer)
        ahead = speed * np.cos(steer) * np.array([np.cos(y[0]), np.sin(y[0])])
        return speed * np.sin(steer), *ahead, 0.7 * rotor * steering * np.cos(steer)

    end = integrate(rate, [0, 0, 0, 0])
    assert_order_two(
        lambda n: gap(
            snakeboard(2 / n).drive(gait(np.linspace(0, 2, n + 1)))[1][-1], pose(*end[:3])
        )
    )
    board = snakeboard(0.1)
    for path in (
        board.drive(gait(np.linspace(0, 1, 11))),
        run(board, ([0, 0], np.eye(3)), [1, 0.6, 0, 0.2, 0], 10),
    ):
        pairs = board.lagrangian.bundle.pairs(path)
        gains = np.diff(board.momentum(*pairs, glide))
        assert gap(gains, board.momentum_change(*pairs, glide)[:-1]) < 1e-11 < gains.min() / 1e8


def test_the_nonholonomic_connection_of_the_snakeboard():
    board, x0, x1 = snakeboard(0.1), np.array([0.2, 0.5]), np.array([0.3, 0.45])
    A, q0 = board.connection(), (x0, G.random(seed=0))
    pair = q0, A.lift(q0, x1)
    assert gap(board.violation(*pair), 0) < 1e-13 and gap(board.momentum(*pair, glide), 0) < 1e-11
    assert gap(A.potential(x0), np.outer(glide(x0), [0.7 * np.sin(0.5), 0])) < 1e-10
    assert check_axioms(A, shapes=([x0], [x1]))


def test_with_no_constraint_it_is_the_mechanical_connection():
    free, x = lagrangian_of(BUNDLE, metric_on(SO(3))), np.array([[0.3, -0.2], [0.5, 0.1]])
    for constraints in lambda q: np.zeros((0, 5)), lambda q: []:
        system = NonholonomicSystem(free, constraints)
        assert gap(system.connection().local(*x), free.connection().local(*x)) < 1e-13
        start = BUNDLE.section(x[0]), BUNDLE.section(x[0] + 0.02)
        assert gap(system.flow(*start, 5), free.flow(*start, 5)) < 1e-12


def test_a_batch_of_constrained_flows_is_each_of_them():
    velocities = np.array([[1, -0.3, 0], [0, 0, 0], [0.2, 2, 0]])
    paths = run(sleigh(0.1), np.eye(3), velocities, 5)
    assert gap(paths[:, 2], run(sleigh(0.1), np.eye(3), velocities[2], 5)) < 1e-11
    assert gap(paths[:, 1], np.eye(3)) < 1e-15


def ball_on_a_table(step, rate, radius=0.1, **options):
    """A solid ball of unit mass. The shape is its centre, and `rate` gives the table's, from t."""

    def energy(q, v, *t):
        return v**2 @ [1, 1, *[0.4 * radius**2] * 3] / 2

    def contact(q):  # the velocity of the ball's lowest point
        rolling = radius * np.stack([-q[1][:, 1], q[1][:, 0]], axis=1)
        return np.concatenate([np.broadcast_to(np.eye(2), (len(rolling), 2, 2)), rolling], axis=-1)

    def table(q, *t):
        return np.reshape(rate(*t), (-1, 1)) * q[0][:, ::-1] * [-1, 1]

    free = QuadratureLagrangian(BUNDLE, energy, step, batched=True, **options)
    return NonholonomicSystem(free, contact, affine=table, batched=True)


def roll(ball, rate, count, radius=0.1):
    x, u, g = np.array([0.5, 0]), np.array([0, 0.1]), SO(3).random(seed=0)
    slip = (u - [0, rate * x[0]]) / radius
    path = run(ball, (x, g), [*u, *g.T @ [-slip[1], slip[0], 0.3]], count)
    return path, path[0] @ [1, 1j]


def test_a_solid_ball_on_a_turntable_circles_at_two_sevenths_of_its_rate():
    rates = []
    for count in 50, 100:
        ball = ball_on_a_table(2 / count, lambda: 1.4)
        path, z = roll(ball, 1.4, count)
        assert gap(ball.violation(*BUNDLE.pairs(path)), 0) < 1e-13
        assert gap(abs(z - 0.25), 0.25) < 2e-3  # the speed over the rate is the radius
        rates.append(np.angle(np.diff(z)[-1] / np.diff(z)[0]) / (2 - 2 / count) / 1.4)
    errors = np.array(rates) - 2 / 7
    assert abs(errors[0] / errors[1] - 4) < 0.1 and abs(4 * errors[1] - errors[0]) < 1e-5


def test_a_turntable_that_speeds_up():
    def error(count):
        ball = ball_on_a_table(2 / count, lambda t: 0.3 * t, radius=0.5, timed=True)
        path, z = roll(ball, 0, count, radius=0.5)
        assert (
            gap(ball.violation(*BUNDLE.pairs(path), time=np.arange(count) * 2 / count), 0) < 1e-13
        )
        # The centre's velocity is its first, plus 2/7 of the table's beneath it.
        return abs(z[-1] - integrate(lambda t, y: 0.1j + 0.6j / 7 * t * y, [0.5 + 0j])[0])

    assert_order_two(error)


def test_a_wheel_driven_on_a_moving_belt():
    Q = TrivialBundle(Rn(1), 1)
    per_step = DiscreteLagrangian(Q, lambda a, b: (Q.displacement(a, b) ** 2).sum())
    for free, step in (QuadratureLagrangian(Q, lambda q, v: v @ v / 2, 0.1), 0.1), (per_step, 1):
        wheel = NonholonomicSystem(free, lambda q: [[-0.5, 1]], affine=lambda q: [2.0])
        places = Rn(1).log(wheel.drive([[0], [1], [3]])[1])[:, 0]
        assert gap(places, [0, 0.5 + 2 * step, 1.5 + 4 * step]) < 1e-12
    with pytest.raises(DomainError, match="forbid rest"):
        wheel.connection()
    wrong = NonholonomicSystem(per_step, lambda q: [[-0.5, 1]], affine=lambda q: [1, 2])
    with pytest.raises(DomainError, match=r"`affine` must give an array of shape \(1,\)"):
        wrong.drive([[0], [1]])


def test_bad_constraints():
    free, e = sleigh(0.1).lagrangian, np.eye(3)
    with pytest.raises(SolveError, match="degenerate"):
        run(NonholonomicSystem(free, lambda g: [[0, 1, 1], [0, 0.3, 0.3]]), e, [1, 0, 0], 2)
    with pytest.raises(DomainError, match=r"constraints must give an array of shape \(1, 3\)"):
        run(NonholonomicSystem(free, lambda g: [[0, 1]]), e, [1, 0, 0], 2)
    with pytest.raises(DomainError, match="constraints are not invariant"):
        NonholonomicSystem(free, lambda g: [[0, *g[0, :2]]]).connection().one_form(e, e)
    with pytest.raises(DomainError, match="symmetry breaks the constraints"):
        sleigh(0.1).momentum(e, e, lambda x: [0, 0, 1])
    locked = NonholonomicSystem(snakeboard(0.1).lagrangian, lambda q: [[1, 0, 0, 0, 0]])
    with pytest.raises(SolveError, match="degenerate"):
        locked.connection().local([0, 0], [0.1, 0])
