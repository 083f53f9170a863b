"""Every public object goes through a pickle, and what it has cached stays behind."""

import inspect
import pickle
from collections.abc import Mapping
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import dlc
from dlc import bundles, fields, lie, mechanics, shapes
from dlc.bundles import DiscreteConnection
from dlc.bundles.bundle import chart_of
from tests.product.public import CLASSES, members

G = lie.SO(3)
Q = bundles.TrivialBundle(G, 2)
PAIR = ([0.1, 0.2], G.exp([0.3, 0, 0.1])), ([0.2, 0.1], G.exp([0.3, 0.1, 0.2]))


# The user's own functions, which pickle because they have names.
def local(x0, x1):
    return G.exp([*(x1 - x0), 0])


def potential(x):
    return [[np.sin(x[1]), 0.5], [0.3, x[0]], [x[0] * x[1], 0]]


def inertia(x):
    return np.diag([1, 2, 3, 4, 5 + x[0] ** 2]) + 0.2


def energy(q, v):
    return v @ inertia(q[0]) @ v / 2


def action(q0, q1):
    return energy(q0, Q.displacement(q0, q1))


def rolling(q):
    return [[1, 0, 1, 0, 0]]


def near(x0, x1):
    return abs(x1 - x0).max() < 1


def stretch(points):
    return np.eye(2) * (1 + points[:, :1, None] ** 2)


def ball():
    mesh = shapes.icosphere(level=2)
    return mesh.with_data(dlc.MeshData(point={"z": mesh.points[:, 2]}, names={"tag": {1: "a"}}))


def warped():
    square = shapes.grid(2, divisions=4)
    return dlc.Manifold.from_metric(square.points, square.simplices, stretch)


def scrambled():
    """A connection that is not its mesh's own, so that it cannot be computed again."""
    mesh = ball()
    return dlc.Connection(mesh, lie.SO(2).random(len(mesh.dual.edges), seed=0))


def lagrangian():
    return mechanics.QuadratureLagrangian(Q, energy, 0.1)


def top():
    body = mechanics.QuadratureLagrangian(
        bundles.GroupBundle(G), lambda g, v: v**2 @ [1, 1, 2] / 2, 0.2
    )
    return mechanics.rigid_body_phase(body, [0.6, 0, 0.8])


A = DiscreteConnection.from_local(Q, local)
OBJECTS = {
    "Manifold": [ball, warped],
    "MeshData": [lambda: ball().data],
    "SimplicialComplex": [lambda: shapes.grid(3, divisions=2).complex],
    "DualComplex": [lambda: ball().dual],
    "Connection": [lambda: dlc.levi_civita(ball()).regauge(lie.SO(2).random(320, seed=0))],
    "Curvature": [lambda: dlc.curvature(ball()), lambda: dlc.curvature(scrambled())],
    "GroupForm": [lambda: scrambled().form],
    "PrimalConnection": [lambda: dlc.primal_levi_civita(ball())],
    "PrimalCurvature": [lambda: dlc.PrimalCurvature(dlc.primal_levi_civita(ball()))],
    "PrincipalCurvatures": [lambda: dlc.principal_curvatures(ball())],
    "CurvatureTensors": [lambda: dlc.curvature_tensors(ball())],
    "Geodesic": [lambda: dlc.geodesic_path(ball(), 0, 7)],
    "Location": [lambda: dlc.locate(shapes.cube(), [0.1, 0.2, 1])],
    "Refinement": [lambda: dlc.refine(ball(), max_cells=400)],
    "Remeshing": [lambda: dlc.remesh(ball(), cells=100)],
    "Filling": [lambda: dlc.fill(shapes.cube(), max_edge=2)],
    "Finding": [lambda: dlc.diagnose(shapes.moebius())[0]],
    "SurfaceReading": [lambda: dlc.read_surface(shapes.cube())],
    "Primitive": [lambda: dlc.read_surface(shapes.cube()).primitives[0]],
    "ConnectionLaplacian": [lambda: fields.connection_laplacian(ball())],
    "VectorHeat": [lambda: fields.VectorHeat(ball())],
    "DirectionField": [lambda: fields.direction_field(ball())],
    "Laplacian": [lambda: dlc.laplacian(ball())],
    "Spectrum": [lambda: dlc.spectrum(ball(), 4)],
    "HodgeDecomposition": [lambda: dlc.forms.hodge_decomposition(ball(), 0, ball().points[:, 0])],
    "AssociatedBundle": [lambda: dlc.forms.associated_bundle(ball(), bundles.hopf_connection())],
    "Limits": [partial(dlc.io.Limits, cells=5)],
    "SO": [partial(lie.SO, 4)],
    "SE": [partial(lie.SE, 3)],
    "U1": [lie.U1],
    "Rn": [partial(lie.Rn, 2)],
    "Product": [partial(lie.Product, G, lie.U1())],
    "TrivialBundle": [partial(bundles.TrivialBundle, G, 2)],
    "GroupBundle": [partial(bundles.GroupBundle, G)],
    "PoseBundle": [bundles.PoseBundle],
    "HopfBundle": [bundles.HopfBundle],
    "DiscreteConnection": [bundles.hopf_connection],
    "AxiomReport": [partial(bundles.check_axioms, A)],
    "OrderFit": [partial(bundles.measure_order, A, [0, 0], reference=A)],
    "Motion": [partial(bundles.split_motion, A, *PAIR)],
    "DiscreteLagrangian": [partial(mechanics.DiscreteLagrangian, Q, action)],
    "QuadratureLagrangian": [lagrangian],
    "NonholonomicSystem": [lambda: mechanics.NonholonomicSystem(lagrangian(), rolling)],
    "Reduction": [lambda: mechanics.Reduction(lagrangian())],
    "RigidBodyPhase": [top],
}
# What to call, where properties alone do not put an object to work.
USES = {
    "Manifold": lambda mesh: (dlc.curvature(mesh).norm, dlc.gaussian_curvature(mesh)),
    "SimplicialComplex": lambda complex: complex.boundary_operator(2),
    "Connection": lambda A: (A.shortest_path(0, 99), A.parallel_frames(ambient=True)),
    "Geodesic": lambda path: path.frames_along(),
    "VectorHeat": lambda heat: heat.transport([0], [[1, 0]]),
    "DiscreteLagrangian": lambda L: L.flow(*PAIR, 1),
    "QuadratureLagrangian": lambda L: L.flow(*PAIR, 1),
    "NonholonomicSystem": lambda system: system.violation(*PAIR),
    "Reduction": lambda R: R.lagrangian(*R.connection.alpha(*PAIR)),
}
CONNECTIONS = {
    "from_local": lambda: A,
    "from_one_form": lambda: DiscreteConnection.from_one_form(Q, A.one_form),
    "from_lift": lambda: DiscreteConnection.from_lift(Q, A.lift),
    "from_split": lambda: DiscreteConnection.from_split(Q, vertical=A.vertical),
    "from_form_splitting": lambda: DiscreteConnection.from_form_splitting(Q, A.form_splitting),
    "from_lift_splitting": lambda: DiscreteConnection.from_lift_splitting(Q, A.lift_splitting),
    "restrict": lambda: A.restrict(near),
    "trivial": lambda: bundles.trivial_connection(Q),
    "euler_poincare": lambda: bundles.euler_poincare_connection(G),
    "hopf": bundles.hopf_connection,
    "tidal": bundles.tidal_connection,
    "transport": lambda: bundles.transport_connection(Q, potential),
    "approximate": lambda: bundles.approximate_connection(Q, potential, order=4, method="pade"),
    "exact": lambda: bundles.exact_connection(Q, potential, method="cayley"),
    "geodesic": lambda: bundles.geodesic_connection(Q, inertia),
    "potential": lambda: bundles.approximate_connection(
        Q, bundles.mechanical_potential(Q, inertia)
    ),
    "mechanical": lambda: lagrangian().connection(),
    "explicit": lambda: lagrangian().connection(explicit=True),
    "momentum": lambda: lagrangian().connection(momentum=[0, 0, 1]),
    "nonholonomic": lambda: mechanics.NonholonomicSystem(lagrangian(), rolling).connection(),
    "frames": lambda: dlc.frame_bundle_connection(scrambled()),
}
ERRORS = [kind for kind in CLASSES.values() if issubclass(kind, Exception)]


def copied(value):
    return pickle.loads(pickle.dumps(value))


def contents(value, within=()):
    """All that a value shows in public, as plain data. Reading it fills every cache."""
    if isinstance(value, np.ndarray):
        return value
    if sparse.issparse(value):
        return value.toarray()
    if isinstance(value, Mapping):
        return {key: contents(part, within) for key, part in value.items()}
    if isinstance(value, tuple | list):
        return [contents(part, within) for part in value]
    if not type(value).__module__.startswith("dlc."):
        return value
    shown = {"type": type(value)}
    if type(value) in within:  # a connection and its curvature lead to each other
        return shown
    for name in members(type(value)):
        try:
            part = getattr(value, name)
        except dlc.DlcError as error:
            part = str(error)
        if not inspect.ismethod(part):
            shown[name] = contents(part, (*within, type(value)))
    return shown


def test_every_public_class_is_tried():
    concrete = {kind for kind in CLASSES.values() if not inspect.isabstract(kind)}
    assert {kind.__name__ for kind in concrete - set(ERRORS)} == set(OBJECTS)


@pytest.mark.filterwarnings("ignore::dlc.Notice")
@pytest.mark.parametrize(
    ("name", "make"),
    [pytest.param(name, make, id=name) for name in OBJECTS for make in OBJECTS[name]],
)
def test_an_object_comes_back_whole_and_use_does_not_swell_its_pickle(name, make):
    value, use = make(), USES.get(name, lambda value: None)
    fresh = len(pickle.dumps(value))
    expected = contents([value, use(value)])
    assert type(value).__name__ == name
    assert len(pickle.dumps(value)) <= fresh
    twin = copied(value)
    np.testing.assert_equal(contents([twin, use(twin)]), expected)


def test_a_mesh_pickles_to_little_more_than_its_arrays_and_stays_read_only():
    mesh = shapes.torus()
    contents(dlc.curvature(mesh))
    assert len(pickle.dumps(mesh)) < mesh.points.nbytes + mesh.simplices.nbytes + 1000
    assert not (copied(mesh).points.flags.writeable or copied(mesh).simplices.flags.writeable)


@pytest.mark.parametrize("name", CONNECTIONS)
def test_a_connection_comes_back_with_the_same_values(name):
    connection = CONNECTIONS[name]()
    bundle, twin = connection.bundle, copied(connection)
    x0, x1 = chart_of(bundle).sample(2, np.random.default_rng(0))
    pair = bundle.section(x0), bundle.point(x1, bundle.group.random(2, seed=0, scale=0.1))
    assert type(twin) is type(connection) and twin.bundle == bundle
    np.testing.assert_equal(twin.one_form(*pair), connection.one_form(*pair))


@pytest.mark.parametrize("kind", ERRORS)
def test_an_error_comes_back_with_its_message(kind):
    assert repr(copied(kind("the cause"))) == repr(kind("the cause"))
