"""Large meshes are solved by multigrid, which must give what factoring gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, diags_array

from dlc import shapes
from dlc.connection.clusters import clustered, within_clusters
from dlc.fields import direction_field
from dlc.fields.rotations import TriangleGraph
from dlc.solvers import eigenvectors, multigrid
from tests.transport.meshes import beside, burst, flat, without


@pytest.fixture
def iterating(monkeypatch):
    """Calling it makes even small meshes take several levels."""

    def switch():
        for module in (eigenvectors, multigrid):
            monkeypatch.setattr(module, "LEAST_ROWS", 500)
        monkeypatch.setattr(multigrid, "_COARSEST", 200)

    return switch


def graph_of(mesh):
    surface, nodes = clustered(mesh)
    return TriangleGraph.of(surface, nodes, 4, within_clusters(surface, nodes)).graph


MESHES = [
    lambda: shapes.torus(divisions=70, jitter=0.4),
    lambda: shapes.torus(divisions=70),
    lambda: burst(shapes.icosphere(level=4), 0),
]


@pytest.mark.parametrize("make", MESHES)
def test_each_cycle_shrinks_the_error(make, iterating):
    iterating()
    graph = graph_of(make())
    matrix = csr_array(graph.stiffness() + diags_array(graph.masses))
    grids, error = multigrid.Multigrid(matrix), np.ones(len(graph.masses), complex)
    energies = []
    for _ in range(12):
        energies.append(np.vdot(error, matrix @ error).real)
        error -= grids.cycle(matrix @ error)
    assert len(grids.levels) >= 2
    assert (np.sqrt(energies[1:] / np.array(energies[:-1])) < 0.8).all()


@pytest.mark.parametrize("make", MESHES)
def test_the_lowest_mode_has_the_energy_that_factoring_finds(make, iterating):
    graph, energies = graph_of(make()), []
    for _ in range(2):
        mode = graph.to_rows(eigenvectors.lowest_modes(graph))
        energies.append(np.vdot(mode, graph.stiffness() @ mode) / (graph.masses @ abs(mode) ** 2))
        iterating()
    assert energies[1] == pytest.approx(energies[0], rel=0.003)


def test_large_and_small_pieces_each_get_their_field(iterating):
    iterating()
    field = direction_field(
        beside(shapes.icosphere(level=4), shapes.icosphere(level=2)), symmetry=4
    )
    assert field.indices[field.singularities].tolist() == [0.25] * 16
    vectors = direction_field(flat(2, 40)).vectors
    assert_allclose(vectors - vectors[0], 0, atol=1e-7)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (MESHES[0], {"singularities": {5: 0.25, 900: -0.25}}),
        (lambda: without(MESHES[0](), np.arange(0, 4000, 301)), {"singularities": {}}),
        (lambda: without(flat(2, 40), [500, 1701]), {"align": {0: [1, 0], 3000: [1, 1]}}),
    ],
)
def test_prescribed_and_aligned_fields_are_the_same(make, options, iterating):
    mesh = make()
    factored = direction_field(mesh, **options)
    iterating()
    error = 1e-3 if "align" in options else 1e-9
    assert_allclose(direction_field(mesh, **options).rotations, factored.rotations, atol=error)
