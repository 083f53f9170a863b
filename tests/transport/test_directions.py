import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh

import dlc
from dlc import DomainError, Manifold, levi_civita, shapes
from dlc.fields import direction_field, trivial_connection
from dlc.solvers.eigenvectors import lowest_modes
from dlc.solvers.graphs import Graph
from tests.transport.meshes import (
    angle_of,
    beside,
    by_lengths,
    capped,
    flat,
    flat_torus,
    pinched_spheres,
    scrambled,
    slivers,
    slope,
    without,
)


def assert_parallel(field):
    """The field's connection takes each cell's directions to its neighbour's."""
    first, second = field.angles[field.mesh.dual.edges.T]
    x, y = np.einsum("eij,je->ie", field.connection.matrices, [np.cos(first), np.sin(first)])
    assert_allclose(np.exp(1j * field.symmetry * (np.arctan2(y, x) - second)), 1, atol=1e-8)


def assert_trivial(A, singularities):
    """Its only holonomy is 2π·index at the singularities."""
    wanted = np.zeros(A.mesh.vertex_count)
    wanted[list(singularities)] = list(singularities.values())
    found = np.exp(1j * angle_of(dlc.curvature(A).holonomy))
    assert_allclose(found, np.exp(2j * np.pi * wanted), rtol=0, atol=1e-8)
    for loop in A.generators():
        assert_allclose(A.holonomy(loop), np.eye(2), rtol=0, atol=1e-8)


def measured_index(field, vertex):
    """The index from the directions alone, each matched to the nearest in the next cell."""
    A, loop, step = (
        levi_civita(field.mesh),
        field.mesh.dual.loop(vertex),
        2 * np.pi / field.symmetry,
    )
    turns = np.diff(field.angles[loop]) - angle_of(A.between(loop[:-1], loop[1:]))
    turns -= step * np.round(turns / step)
    return (turns.sum() + dlc.curvature(A).deficit[vertex]) / (2 * np.pi)


@pytest.mark.parametrize("symmetry", [1, 2, 3, 4, 6])
@pytest.mark.parametrize(
    ("make", "chi"),
    [
        (lambda: scrambled(shapes.icosphere(level=2)), 2),
        (lambda: by_lengths(shapes.torus(divisions=20, jitter=0.4)), 0),
        (lambda: capped(shapes.icosphere(level=1), 0), 2),
        (lambda: without(shapes.icosphere(level=2), [0, 100, 200]), -1),
        (lambda: scrambled(capped(shapes.moebius(divisions=16), 0.05)), 0),
        (lambda: flat_torus(klein=True), 0),
        (lambda: beside(shapes.icosphere(level=1), shapes.moebius(divisions=12)), 2),
        (lambda: Manifold.from_points(np.eye(3), [[0, 1, 2]]), 1),
        (pinched_spheres, 4),
    ],
)
def test_indices_sum_to_chi(make, chi, symmetry):
    field = direction_field(make(), symmetry=symmetry)
    assert field.indices.sum() + field.boundary_index == pytest.approx(chi, abs=1e-12)
    assert_parallel(field)


@pytest.mark.parametrize("symmetry", [1, 2, 4])
@pytest.mark.parametrize("height", [None, 1e-3, 0])
def test_a_sphere_gets_the_fewest_singularities_however_poor_its_triangles(symmetry, height):
    ball = shapes.icosphere(level=3)
    field = direction_field(ball if height is None else capped(ball, height), symmetry=symmetry)
    assert field.indices[field.singularities].tolist() == [1 / symmetry] * 2 * symmetry


def test_the_indices_are_those_of_the_directions():
    field = direction_field(shapes.icosphere(level=2), symmetry=4)
    assert_allclose([measured_index(field, v) for v in range(162)], field.indices, atol=1e-12)
    assert_allclose(np.einsum("ci,ci->c", *field.directions[:, :2].swapaxes(0, 1)), 0, atol=1e-14)
    assert_allclose(field.vectors, field.directions[:, 0])


def test_a_cross_field_follows_the_edges_of_a_cube():
    mesh = scrambled(shapes.cube(divisions=3))
    field = direction_field(mesh, symmetry=4)
    assert_allclose(np.abs(field.directions).max(axis=2), 1)
    assert_allclose(field.indices, (np.abs(mesh.points) == 1).all(axis=1) / 4)


@pytest.mark.parametrize("options", [{}, {"symmetry": 4}, {"singularities": {}}])
@pytest.mark.parametrize(
    "make", [lambda: flat(2), slivers, lambda: capped(flat(2), 0), lambda: without(flat(2), [24])]
)
def test_on_a_flat_domain_the_field_is_constant(make, options):
    field = direction_field(make(), **options)
    assert_allclose(field.vectors - field.vectors[0], 0, atol=1e-9)
    assert len(field.singularities) == 0


@pytest.mark.parametrize(
    ("make", "singularities"),
    [
        (lambda: shapes.icosphere(level=3), {0: 2}),
        (lambda: scrambled(shapes.icosphere(level=3)), {0: 1.5, 50: -0.5, 300: 2 / 3, 9: 1 / 3}),
        (lambda: shapes.torus(divisions=24, jitter=0.4), {}),
        (lambda: by_lengths(shapes.torus(divisions=24, jitter=0.4)), {3: 0.25, 150: -0.25}),
        (lambda: scrambled(capped(shapes.torus(divisions=16), 0)), {3: 0.5, 70: -0.5}),
        (lambda: without(shapes.torus(divisions=24), [0, 300]), {40: 0.75}),
        (
            lambda: beside(shapes.icosphere(level=1), shapes.icosphere(level=1)),
            {0: 2, 50: 1, 60: 1},
        ),
    ],
)
def test_a_trivial_connection_has_only_the_prescribed_holonomy(make, singularities):
    mesh = make()
    field = direction_field(mesh, singularities=singularities)
    assert {v: field.indices[v] for v in field.singularities} == pytest.approx(singularities)
    assert_trivial(trivial_connection(mesh, singularities), singularities)
    assert_parallel(field)


@pytest.mark.parametrize(
    ("name", "singularities"),
    [
        ("fertility.off", {0: -3, 900: -2.75, 3000: -0.25}),
        ("featuretype.STL", {0: -8, 900: -7.5, 1200: -0.5}),
        ("capsule.obj", {2000: 0.5}),
    ],
)
@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_fields_on_public_meshes(public_meshes, name, singularities):
    mesh = dlc.load(public_meshes / name)
    assert_trivial(trivial_connection(mesh, singularities), singularities)
    field = direction_field(mesh, symmetry=4)
    assert field.indices.sum() + field.boundary_index == mesh.complex.euler_characteristic
    assert_parallel(field)


def test_two_poles_give_the_meridians():
    mesh = shapes.sphere(2, divisions=16)
    poles = {int(np.argmax(sign * mesh.points[:, 2])): 1 for sign in (1, -1)}
    field = direction_field(mesh, singularities=poles)
    centers = mesh.points[mesh.simplices].mean(axis=1)
    east = np.cross([0, 0, 1], centers)
    bearings = np.sum(field.vectors * (east + 1j * np.cross(centers, east)), axis=1)
    bearings = bearings[np.abs(centers[:, 2]) < 0.8]
    assert np.abs(np.angle(bearings / bearings.mean())).max() < 0.06
    assert [measured_index(field, pole) for pole in poles] == pytest.approx([1, 1])


def test_on_slivers_a_source_converges_to_the_radial_field():
    sizes, errors = [12, 24, 48], []
    for mesh in map(slivers, sizes):
        middle = np.linalg.norm(mesh.points - 0.5, axis=1).argmin()
        outward = (mesh.points[mesh.simplices].mean(axis=1) - mesh.points[middle]) @ [1, 1j]
        turns = direction_field(mesh, singularities={middle: 1}).vectors @ [1, 1j] / outward
        turns = turns[(np.abs(outward) > 0.15) & (np.abs(outward) < 0.35)]  # the sides bend it
        errors.append(np.abs(np.angle(turns / turns.mean())).mean())
    assert slope(sizes, errors) > 0.8
    assert errors[-1] < 0.04


def test_lowest_modes_are_those_of_a_dense_solver_in_each_piece():
    random = np.random.default_rng(0)
    ring = np.column_stack([np.arange(30), np.roll(np.arange(30), 1)])
    ends = np.vstack([ring, ring[:4] % 29 + 30])
    graph = Graph(
        random.uniform(1, 2, 34), ends, random.uniform(1, 2, 34), np.exp(6j * random.random(34))
    )
    found, stiffness = graph.to_rows(lowest_modes(graph)), graph.stiffness().toarray()
    for part in (slice(30), slice(30, 34)):
        exact = eigh(stiffness[part, part], np.diag(graph.masses[part]))[1][:, 0]
        assert_allclose(found[part] / found[part][0], exact / exact[0], atol=1e-7)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (shapes.icosphere, {"singularities": {0: 1, 1: 0.25}}, "sum to 5/4, but must .* χ = 2"),
        (pinched_spheres, {"singularities": {1: 2}}, "on the piece that has vertex 0 sum to 0"),
        (shapes.icosphere, {"singularities": {0: 1.5, 1: 0.5}, "symmetry": 3}, "multiple of 2"),
        (shapes.icosphere, {"singularities": {0: np.pi}}, "must be a fraction"),
        (shapes.icosphere, {"singularities": {0: 10**400}}, "must be a fraction"),
        (shapes.icosphere, {"singularities": [0, 1]}, "a dict"),
        (shapes.icosphere, {"symmetry": 0}, "whole number"),
        (lambda: flat(2), {"singularities": {0: 1}}, "vertex 0 is on the boundary"),
        (shapes.moebius, {"singularities": {}}, "not orientable"),
        (lambda: flat(3, 1), {}, "need a surface"),
    ],
)
def test_impossible_fields_are_refused(make, options, message):
    with pytest.raises(DomainError, match=message):
        direction_field(make(), **options)
