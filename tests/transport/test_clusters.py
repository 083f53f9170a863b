"""Triangles of no area, or nearly none, disturb neither vector heat nor direction fields."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import Manifold, shapes
from dlc.fields import VectorHeat, direction_field
from tests.transport.meshes import angle_of, burst, capped, flat, scrambled
from tests.transport.test_directions import assert_parallel


def shaken(mesh, size):
    moves = size * np.random.default_rng(0).normal(size=mesh.points.shape)
    return Manifold.from_points(mesh.points + moves, mesh.simplices)


def isosurface(radius):
    """A ball's, on a grid some of whose points lie on it or next to it; in single precision."""
    import pyvista

    grid = pyvista.ImageData(dimensions=(23,) * 3, origin=(-11,) * 3)
    found = grid.contour([radius], np.linalg.norm(grid.points, axis=1), method="flying_edges")
    return Manifold.from_points(found.points / radius, found.regular_faces)


BALL = shapes.icosphere(level=3)
SPHERES = {
    **{f"clusters of {s}": lambda s=s: burst(BALL, s) for s in (0, 1e-15, 1e-9, 1e-6, 3e-4)},
    "scrambled clusters": lambda: scrambled(burst(BALL, 1e-7)),
    "shaken caps": lambda: shaken(capped(BALL, 0), 1e-7),
    "caps within caps": lambda: capped(capped(BALL, 0), 0),
    "caps on clusters": lambda: capped(burst(BALL, 0), 0),
    "isosurface": lambda: isosurface(9),
    "isosurface just off the grid": lambda: isosurface(9 + 2e-6),
}


@pytest.mark.parametrize("name", SPHERES)
def test_a_sphere_keeps_its_eight_singularities_and_its_great_circles(name):
    mesh = SPHERES[name]()
    field = direction_field(mesh, symmetry=4)
    assert field.indices[field.singularities].tolist() == [0.25] * 8
    assert_parallel(field)
    heat, points = VectorHeat(mesh), mesh.points / np.linalg.norm(mesh.points, axis=1)[:, None]
    for source in (0, mesh.vertex_count - 1):
        start, near = points[source], points @ points[source] > -0.8
        vector, ends = np.cross(start, [0.3, 0.5, 0.8]), points[near]
        vector /= np.linalg.norm(vector)
        exact = vector - (ends @ vector / (1 + ends @ start))[:, None] * (ends + start)
        errors = np.linalg.norm(heat.transport(source, vector, ambient=True)[near] - exact, axis=1)
        assert np.degrees(errors.mean()) < 2.5
        assert np.degrees(errors.max()) < 6


@pytest.mark.parametrize("size", [0, 1e-7])
def test_the_primal_curvature_of_clusters_is_the_holonomy_and_has_no_dipoles(size):
    F = dlc.primal_levi_civita(scrambled(burst(BALL, size))).curvature
    assert F.angle.sum() == pytest.approx(4 * np.pi)
    assert_allclose(angle_of(F.holonomy), F.angle, atol=1e-7)
    assert np.abs(F.angle).max() < 2 * 4 * np.pi / len(BALL.simplices)


@pytest.mark.parametrize("size", [0, 1e-9])
def test_a_flat_domain_with_clusters_on_its_rim_stays_flat(size):
    mesh = burst(flat(2, 8), size)
    assert_allclose(VectorHeat(mesh).transport(3, [1, 2], ambient=True) - [1, 2], 0, atol=1e-5)
    field = direction_field(mesh, symmetry=4)
    assert len(field.singularities) == 0
    crosses = (field.vectors[mesh.volumes > 1e-6] @ [1, 1j]) ** 4
    assert_allclose(crosses, crosses[0], atol=1e-4)


def test_clusters_on_a_moebius_strip_change_nothing():
    strip = shapes.moebius()
    fields = [
        VectorHeat(mesh).transport(3, [0, 1, 0], ambient=True)[: strip.vertex_count]
        for mesh in (strip, burst(strip, 0))
    ]
    assert np.median(np.linalg.norm(fields[0] - fields[1], axis=1)) < 0.01


def test_the_faces_of_a_thin_plate_are_no_clusters():
    box = shapes.cube()
    plate = Manifold.from_points(box.points * [1, 1, 0.002], box.simplices)
    assert direction_field(plate, symmetry=4).indices.tolist() == [0.25] * 8
