"""Results pickle after use, and leave their caches behind."""

import pickle
from operator import attrgetter

import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import fields, shapes


@pytest.mark.parametrize(
    ("make", "use"),
    [
        (fields.VectorHeat, lambda heat: heat.transport([0, 5], [[1, 0], [0, 2]])),
        (fields.connection_laplacian, lambda laplacian: laplacian.stiffness.toarray()),
        (fields.direction_field, attrgetter("directions")),
        (lambda mesh: fields.direction_field(mesh, align=[1, 2, 3]), attrgetter("directions")),
        (lambda mesh: fields.direction_field(mesh, align="principal"), attrgetter("indices")),
        (lambda mesh: dlc.geodesic_path(mesh, 0, 0, via=[9, 30]), attrgetter("matrix")),
        (lambda mesh: dlc.primal_levi_civita(mesh).curvature, attrgetter("holonomy")),
        (dlc.curvature_tensors, attrgetter("riemann")),
    ],
)
def test_a_used_result_pickles_no_larger(make, use):
    def own_size():
        return len(pickle.dumps(result)) - len(pickle.dumps(mesh))

    mesh = shapes.torus(divisions=16, jitter=0.2)
    result = make(mesh)
    size, expected = own_size(), use(result)
    assert own_size() <= size + 100
    assert_allclose(use(pickle.loads(pickle.dumps(result))), expected, atol=1e-12)
