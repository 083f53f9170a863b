import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

import dlc
from dlc import DomainError, Manifold, shapes
from dlc.fields import direction_field
from tests.forms.meshes import random_sphere
from tests.transport.meshes import beside, burst, by_lengths, capped, flat, scrambled, slivers
from tests.transport.test_directions import assert_parallel, measured_index


def disc(rings=12):
    """With sixfold symmetry, on which the four singularities could stay balanced at the centre."""
    circles = [k * np.exp(2j * np.pi * np.arange(6 * k) / (6 * k)) for k in range(1, rings + 1)]
    points = np.concatenate([[0], *circles]).view(float).reshape(-1, 2) / rings
    return Manifold.from_points(points, Delaunay(points).simplices)


def degrees_off(field, cells, vectors):
    """The angle from ambient vectors to the nearest of the field's directions in their cells."""
    wanted = np.einsum("cij,ci->cj", field.mesh.frames[cells], vectors) @ [1, 1j]
    power = np.lcm(field.symmetry, 2)
    turns = np.exp(1j * power * (field.angles[cells] - np.angle(wanted)))
    return np.degrees(np.abs(np.angle(turns))) / power


def degrees_off_the_rim(field):
    mesh = field.mesh
    cells, corners = np.nonzero(mesh.complex.neighbors == -1)
    first, second = (mesh.points[mesh.simplices[cells, (corners + k) % 3]] for k in (1, 2))
    long = np.linalg.norm(first - second, axis=1) > 1e-6
    return degrees_off(field, cells[long], (first - second)[long])


@pytest.mark.parametrize("symmetry", [1, 2, 4, 6])
@pytest.mark.parametrize("spoil", [lambda mesh: mesh, scrambled, lambda mesh: burst(mesh, 0)])
def test_a_disc_gets_its_rim_and_the_fewest_singularities_well_apart(spoil, symmetry):
    field = direction_field(spoil(disc()), symmetry=symmetry, align="boundary")
    assert degrees_off_the_rim(field).max() < 1e-6
    assert field.indices[field.singularities].tolist() == [1 / symmetry] * symmetry
    assert_parallel(field)
    places = field.mesh.points[field.singularities] @ [1, 1j]
    assert (np.abs(places[:, None] - places) + np.eye(symmetry)).min() > 0.4


def test_the_indices_are_those_of_the_directions():
    field = direction_field(disc(6), symmetry=4, align="boundary")
    inner = np.flatnonzero(~field.mesh.dual.boundary)
    assert_allclose([measured_index(field, v) for v in inner], field.indices[inner], atol=1e-12)


@pytest.mark.parametrize("make", [lambda: flat(2), slivers, lambda: capped(flat(2), 0)])
def test_crosses_in_a_square_are_parallel_to_its_sides(make):
    mesh = make()
    field = direction_field(mesh, symmetry=4, align="boundary")
    assert_allclose((field.vectors @ [1, 1j]) ** 4, 1, atol=1e-6)
    assert len(direction_field(by_lengths(mesh), symmetry=4, align="boundary").singularities) == 0


def test_lines_follow_the_rim_of_a_moebius_strip():
    field = direction_field(scrambled(shapes.moebius()), symmetry=2, align="boundary")
    assert degrees_off_the_rim(field).max() < 1e-6
    assert len(field.singularities) == 0
    assert_parallel(field)


def test_crosses_follow_the_creases_of_a_sheared_box():
    box = shapes.cube(divisions=6)
    mesh = Manifold.from_points(box.points @ [[1, 0.3, 0], [0, 1, 0.2], [0, 0, 1]], box.simplices)
    field = direction_field(mesh, align="creases")
    ends = box.points[mesh.dual.facets]
    on_crease = (np.abs(ends.sum(axis=1)) == 2).sum(axis=1) == 2
    cells = mesh.dual.edges[on_crease].ravel()
    along = np.diff(mesh.points[mesh.dual.facets[on_crease]], axis=1)[:, 0].repeat(2, axis=0)
    single = np.bincount(cells)[cells] == 1
    assert degrees_off(field, cells[single], along[single]).max() < 1e-6
    assert_allclose(field.indices, (np.abs(box.points) == 1).all(axis=1) / 4)
    with pytest.warns(dlc.Notice, match="no creases"):
        direction_field(mesh, align="creases", crease_angle=150)


@pytest.mark.parametrize("symmetry", [2, 4])
@pytest.mark.parametrize("jitter", [0, 0.3])
def test_a_torus_gets_its_principal_directions(jitter, symmetry):
    mesh = scrambled(shapes.torus(jitter=jitter))
    field = direction_field(mesh, symmetry=symmetry, align="principal")
    centers = mesh.points[mesh.simplices].mean(axis=1)
    east = np.cross([0, 0, 1], centers)
    outward = centers - np.cross(east, [0, 0, 1]) / np.linalg.norm(east, axis=1, keepdims=True)
    errors = degrees_off(field, np.arange(len(east)), np.cross(outward, east))
    assert errors.mean() < 1
    assert errors.max() < 3
    assert len(field.singularities) == 0


@pytest.mark.parametrize("axes", [[1.1, 1, 0.9], [1.02, 1, 0.99], [1.5, 1, 0.6]])
@pytest.mark.parametrize(("symmetry", "unit"), [(2, 1), (4, 1e-9)])
def test_an_ellipsoid_gets_its_principal_directions_and_its_umbilics(axes, symmetry, unit):
    ball, (a, b, c) = random_sphere(5000), np.square(axes)
    mesh = Manifold.from_points(unit * ball.points * axes, ball.simplices)
    field = direction_field(mesh, symmetry=symmetry, align="principal")
    # The shape operator is, up to a factor, the tangent part of the quadric's own matrix.
    greatest = np.linalg.eigh(mesh.frames.mT @ np.diag([1 / a, 1 / b, 1 / c]) @ mesh.frames)[1]
    exact = (mesh.frames @ greatest)[..., 1]
    assert degrees_off(field, np.arange(len(exact)), exact).mean() < 2
    umbilic = np.sqrt([a * (a - b) / (a - c), 0, c * (b - c) / (a - c)])
    places = np.abs(mesh.points[field.singularities]) / unit
    assert np.linalg.norm(places - umbilic, axis=1).max() < 0.15
    assert field.indices.min() == 0


def test_a_gently_curved_panel_gets_its_principal_directions():
    """On z = εx²y the crosses turn with the Hessian, however small ε is."""
    square = flat(2, 30)
    x, y = np.add(square.points, [0.5, -0.5]).T
    mesh = Manifold.from_points(np.column_stack([x, y, 0.01 * x * x * y]), square.simplices)
    x, y, _ = mesh.points[mesh.simplices].mean(axis=1).T
    angles = np.arctan2(2 * x, y) / 2
    exact = np.column_stack([np.cos(angles), np.sin(angles), 0 * x])
    field = direction_field(mesh, symmetry=4, align="principal")
    assert degrees_off(field, np.arange(len(x)), exact).mean() < 1


def test_where_principal_directions_are_not_distinct_the_field_is_smooth():
    assert (
        len(direction_field(shapes.icosphere(), symmetry=4, align="principal").singularities) == 8
    )
    ball = random_sphere(2000)
    radii = 1 + 1e-4 * np.random.default_rng(1).normal(size=(2000, 1))
    noisy = Manifold.from_points(ball.points * radii, ball.simplices)
    assert len(direction_field(noisy, symmetry=4, align="principal").singularities) == 8
    vectors = direction_field(flat(2), align="principal").vectors
    assert_allclose(vectors - vectors[0], 0, atol=1e-9)


def test_given_directions_are_kept_and_the_rest_is_filled_in():
    mesh = flat(2, 10)
    assert_allclose(direction_field(mesh, align={7: [3, 4]}).vectors - [0.6, 0.8], 0, atol=1e-9)
    x = mesh.points[mesh.simplices, 0].mean(axis=1)
    given = np.outer(x < 0.1, [1, 0]) + np.outer(x > 0.9, [0, 1])
    field = direction_field(mesh, align=given)
    assert_allclose(field.vectors[given.any(axis=1)], given[given.any(axis=1)], atol=1e-9)
    angles = np.angle(field.vectors @ [1, 1j])
    assert_allclose(angles, np.pi / 2 * ((x - 0.07) / 0.86).clip(0, 1), atol=0.12)


def test_one_vector_is_projected_and_guides_combine():
    ball = shapes.icosphere(level=2)
    field = direction_field(ball, align=[0.1, 0.2, 1])
    assert degrees_off(field, np.arange(320), np.tile([0.1, 0.2, 1], (320, 1))).max() < 1e-6
    assert field.indices[field.singularities].tolist() == [1, 1]
    both = direction_field(disc(), symmetry=4, align=["boundary", {400: [1, 2]}])
    assert degrees_off_the_rim(both).max() < 1e-6
    assert degrees_off(both, [400], np.array([[1, 2]])) < 1e-6


def test_a_piece_without_guides_gets_the_smoothest_field():
    sheet = Manifold.from_points(np.pad(disc().points, ((0, 0), (0, 1))), disc().simplices)
    field = direction_field(beside(sheet, shapes.icosphere()), symmetry=4, align="boundary")
    assert field.indices[field.singularities].tolist() == [0.25] * 12
    assert degrees_off_the_rim(field).max() < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"align": "edges"}, "not to 'edges'"),
        ({"align": "principal", "symmetry": 1}, "must be even"),
        ({"align": "boundary", "singularities": {}}, "its own singularities"),
        ({"align": np.ones((5, 2))}, "one for each of 50"),
        ({"align": [1, 0, 0]}, "2 components"),
        ({"align": {0: [np.nan, 0]}}, "not finite"),
    ],
)
def test_impossible_guides_are_refused(options, message):
    with pytest.raises(DomainError, match=message):
        direction_field(flat(2), **options)


def test_the_command_aligns(run, tmp_path):
    dlc.save(tmp_path / "disc.npz", disc())
    result = run(
        "field", tmp_path / "disc.npz", "-n", 4, "--align", "boundary,creases", "--scale", 1
    )
    assert "follows the boundary and creases" in result.stdout
    assert "4 vertices" in result.stdout
    assert "no creases" in result.stderr
    assert "--scale has no effect" in result.stderr
    for wrong in (
        ["--align", "rim"],
        ["--align", "boundary", "--singularity", "none"],
        ["--scale", "x"],
    ):
        assert run("field", tmp_path / "disc.npz", *wrong).exit_code == 2
