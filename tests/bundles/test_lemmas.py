"""The paper's lemmas, on every group and every connection, at seeded generic points."""

from types import SimpleNamespace

import numpy as np
import pytest

import dlc
from dlc import bundles
from dlc.bundles import DiscreteConnection
from dlc.bundles.bundle import chart_of
from tests.bundles.systems import connections_on, gap
from tests.lie.groups import GROUPS

TOLERANCE = 1e-10
CONNECTIONS = {
    f"{name}-{group}": connection
    for group in GROUPS
    for name, connection in connections_on(group).items()
} | {"hopf": bundles.hopf_connection(), "tidal": bundles.tidal_connection()}


@pytest.fixture(scope="module", params=[*CONNECTIONS, "frames-2", "frames-3", "frames-4"])
def case(request):
    if request.param in CONNECTIONS:
        connection = CONNECTIONS[request.param]
    else:
        connection = dlc.frame_bundle_connection(
            dlc.shapes.simplex_boundary(int(request.param[-1]))
        )
    bundle, rng = connection.bundle, np.random.default_rng(6)
    x0, x1 = chart_of(bundle).sample(2, rng)
    g0, g1, g, h = bundle.group.random(4, 2, seed=rng)
    points = {"q0": bundle.point(x0, g0), "q1": bundle.point(x1, g1)}
    value = connection.one_form(**points)
    return SimpleNamespace(A=connection, Q=bundle, x0=x0, x1=x1, g=g, h=h, value=value, **points)


def moved(bundle, g, pair):
    return tuple(bundle.act(g, q) for q in pair)


def test_the_one_form_splits_the_sequence_and_is_two_sided(case):
    A, Q, g, h, q0, q1 = case.A, case.Q, case.g, case.h, case.q0, case.q1
    assert gap(A.one_form(*Q.generator(q0, g)), g) < TOLERANCE
    both = h @ case.value @ Q.group.inverse(g)
    assert gap(A.one_form(Q.act(g, q0), Q.act(h, q1)), both) < TOLERANCE
    g0, g1 = Q.coordinates(q0)[1], Q.coordinates(q1)[1]
    assert gap(g1 @ A.local(case.x0, case.x1) @ Q.group.inverse(g0), case.value) < TOLERANCE


def test_horizontal_and_vertical_parts_decompose_a_pair_equivariantly(case):
    A, Q, g, pair = case.A, case.Q, case.g, (case.q0, case.q1)
    horizontal, vertical = A.horizontal(*pair), A.vertical(*pair)
    assert gap(Q.compose(vertical, horizontal), pair) < TOLERANCE
    assert gap(A.one_form(*horizontal), Q.group.identity) < TOLERANCE
    assert gap(Q.project(vertical[1]), case.x0) < TOLERANCE
    assert gap(A.horizontal(*moved(Q, g, pair)), moved(Q, g, horizontal)) < TOLERANCE
    assert gap(A.vertical(*moved(Q, g, pair)), moved(Q, g, vertical)) < TOLERANCE
    assert gap(A.lift(Q.act(g, case.q0), case.x1), Q.act(g, horizontal[1])) < TOLERANCE


def test_composition_is_a_homomorphism_associative_and_equivariant(case):
    Q, g, h, q0, q1 = case.Q, case.g, case.h, case.q0, case.q1
    product = Q.compose(Q.generator(q0, g), Q.generator(q0, h))
    assert gap(product, Q.generator(q0, g @ h)) < TOLERANCE
    assert gap(Q.compose(Q.generator(q0, g), (q0, q1)), (q0, Q.act(g, q1))) < TOLERANCE
    assert gap(Q.compose((q0, q1), (q1, Q.act(g, q0))), (q0, Q.act(g, q0))) < TOLERANCE
    a, b, c = (q0, q1), (Q.act(g, q1), q0), (Q.act(h, q0), q1)
    assert gap(Q.compose(Q.compose(a, b), c), Q.compose(a, Q.compose(b, c))) < TOLERANCE
    assert gap(Q.compose(moved(Q, h, a), moved(Q, h, b)), moved(Q, h, Q.compose(a, b))) < TOLERANCE


def test_alpha_is_an_isomorphism_on_classes(case):
    A, Q, pair = case.A, case.Q, (case.q0, case.q1)
    g0 = Q.coordinates(case.q0)[1]
    reduced = A.alpha(*moved(Q, case.g, pair))
    assert gap(reduced, (case.x0, case.x1, Q.group.inverse(g0) @ case.value @ g0)) < TOLERANCE
    assert gap(A.alpha_inverse(*reduced, start=case.q0), pair) < TOLERANCE


def test_higher_order_alpha_path_lifting_and_holonomy(case):
    A, Q = case.A, case.Q
    x, g = np.stack([case.x0, case.x1, case.x1, case.x0]), Q.group.random(4, 2, seed=7)
    path, start = Q.point(x, g), Q.point(x[0], g[0])
    shapes, w = A.alpha_path(Q.act(case.h, path))
    assert gap(w, Q.group.inverse(g[0]) @ A.one_form(*Q.pairs(path)) @ g[0]) < TOLERANCE
    assert gap(A.alpha_path_inverse(shapes, w, start=start), path) < TOLERANCE
    lifted = A.lift_path(x, start=start)
    assert gap(A.one_form(*Q.pairs(lifted)), Q.group.identity) < TOLERANCE
    end = Q.point(x[-1], Q.coordinates(lifted)[1][-1])
    assert gap(Q.act(A.phase(x, start=start), start), end) < TOLERANCE


def test_every_form_gives_the_same_connection(case):
    A, Q, make = case.A, case.Q, DiscreteConnection
    for other in [
        make.from_one_form(Q, A.one_form, batched=True),
        make.from_local(Q, A.local, batched=True),
        make.from_lift(Q, A.lift, batched=True),
        make.from_split(Q, horizontal=A.horizontal, batched=True),
        make.from_split(Q, vertical=A.vertical, batched=True),
        make.from_form_splitting(Q, A.form_splitting, batched=True),
        make.from_lift_splitting(Q, A.lift_splitting, batched=True),
    ]:
        assert gap(other.one_form(case.q0, case.q1), case.value) < TOLERANCE
