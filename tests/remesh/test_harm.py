"""Neither command makes triangles cross or turn over, and remeshing keeps each part's volume."""

import numpy as np
import pytest

import dlc
from dlc import Manifold, MeshData, shapes
from dlc._notices import collect_notices
from dlc.remeshing.surface import allowance
from tests.refine.meshes import facing
from tests.refine.parts import turned
from tests.remesh.intersections import pierced
from tests.remesh.measures import (
    gaps,
    moved,
    sampled_distance,
    smallest_degrees,
    together,
    two_balls,
    volumes,
)
from tests.surface.scans import isosurface


def rotated(mesh, random):
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    return Manifold.from_points(mesh.points @ (turn * np.linalg.det(turn)), mesh.simplices)


def nested_shells(random, level):
    """Unlike meshes of two ellipsoids, the inner one as large as it can be."""
    outer, inner = (rotated(shapes.icosphere(level=level), random) for _ in range(2))
    radius, axes = 1.0, random.uniform(0.6, 1, 3)
    while len(pierced(together(outer, moved(inner, radius)))):
        radius -= 0.05 / 4**level
    return moved(together(outer, moved(inner, radius)), axes)


def thin_plate(random, divisions):
    """A closed, wavy plate that is far thinner than its cells are wide."""
    box = shapes.cube(divisions=divisions)
    (x, y, z), (a, b) = box.points.T, random.uniform(1, 2.5, 2)
    rise = random.uniform(1e-3, 4e-3) * z + 0.3 * np.sin(a * x) * np.cos(b * y)
    plate = Manifold.from_points(np.c_[x, y, rise], box.simplices)
    keys = [np.abs(box.points[box.simplices][..., 2] - side).max(axis=1) == 0 for side in (-1, 1)]
    assert keys[0].any() and keys[1].any()
    # The two faces get the same diagonals, or they would cross.
    lower = box.simplices[keys[0]]
    above = {(p, q): i for i, (p, q, r) in enumerate(box.points.round(9).tolist()) if r == 1}
    cells = box.simplices.copy()
    cells[keys[1]] = [
        [above[tuple(p)] for p in t[::-1]] for t in box.points.round(9)[lower, :2].tolist()
    ]
    return Manifold.from_points(plate.points, cells)


def turned_over(old, new):
    """The new triangles that face against the old one nearest to their centre, on their sheet."""

    def normals(mesh):
        a, b, c = mesh.points[mesh.simplices.T]
        return np.cross(b - a, c - a)

    return np.flatnonzero(np.vecdot(normals(old)[new.parents], normals(new.mesh)) <= 0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_remeshing_makes_no_crossing(seed, bounded, monkeypatch):
    """Without the bound by thickness, it is the guard alone that keeps the sheets apart."""
    random, stages = np.random.default_rng(seed), []
    if not bounded:
        monkeypatch.setattr(
            allowance, "facing_distances", lambda tree, *_: np.full((len(tree._order), 2), np.inf)
        )
    shells, plate = nested_shells(random, 3), thin_plate(random, 10)
    for mesh, options in (
        (shells, {"tolerance": 0.02}),
        (shells, {"cells": 900}),
        (plate, {"tolerance": 0.02}),
    ):
        assert len(pierced(mesh)) == 0
        result = dlc.remesh(mesh, progress=stages.append, **options)
        assert result.mesh is not mesh or bounded
        assert len(pierced(result.mesh)) == 0
        assert mesh is plate or len(turned_over(mesh, result)) == 0
    assert bounded or "trying again, as cells cross" in stages


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("criterion", ["curvature", "distance"])
def test_refining_makes_no_crossing(seed, criterion):
    random = np.random.default_rng(seed)
    for mesh in nested_shells(random, 1), thin_plate(random, 4):
        result = dlc.refine(mesh, criterion=criterion, max_cells=1200)
        assert len(result.mesh.simplices) > 1100
        assert len(pierced(result.mesh)) == 0
        assert facing(mesh, result).min() > 0


def test_shells_that_must_wait_for_each_other_still_become_round():
    ball = shapes.icosphere(level=1)
    fine = dlc.refine(together(ball, moved(ball, 0.99))).mesh
    radii = np.linalg.norm(fine.points, axis=1)
    assert len(pierced(fine)) == 0
    assert np.mean(np.minimum(abs(radii - 1), abs(radii - 0.99)) < 1e-4) > 0.9


def test_input_that_crosses_is_processed_with_a_notice_and_crosses_nowhere_else():
    mesh = two_balls()
    given = Manifold.from_points(mesh.points, mesh.simplices[pierced(mesh)])
    with pytest.warns(dlc.Notice, match=f"crosses itself at {len(given.simplices)} cells"):
        refined, remeshed = dlc.refine(mesh), dlc.remesh(mesh, tolerance=5e-3).mesh
    assert set(refined.parents[pierced(refined.mesh)]) <= set(pierced(mesh))
    centres = remeshed.points[remeshed.simplices[pierced(remeshed)]].mean(axis=1)
    assert len(remeshed.simplices) < len(mesh.simplices)
    assert gaps(centres, given).max() < remeshed.edge_lengths.max()


@pytest.mark.parametrize("tolerance", [1e-3, 1e-2])
def test_thin_and_small_parts_keep_their_volume(tolerance):
    ball = shapes.icosphere(level=3)
    tube = turned([(0, 0), *((0.01, z) for z in np.linspace(0, 0.3, 40)), (0, 0.3)], 24)
    small = [moved(ball, 10.0**-k, [1.5, k / 3, 0]) for k in (1, 2, 3)]
    mesh = together(ball, moved(tube, 1, [-1.5, 0, 0]), *small)
    result, labels = dlc.remesh(mesh, tolerance=tolerance), mesh.complex.component_labels
    np.testing.assert_allclose(
        volumes(result.mesh, labels[result.parents]), volumes(mesh, labels), 0.05
    )
    assert len(result.parents) < len(labels)


def test_a_thin_stalk_on_a_large_body_keeps_its_own_volume():
    turns = np.linspace(-np.pi / 2, np.arccos(0.02), 24)
    stalk = [(0.02, z) for z in np.linspace(1.01, 1.6, 120)]
    mesh = turned([*np.c_[np.cos(turns), np.sin(turns)], *stalk, (0, 1.6)], 48)

    def section(of):
        """The mean area between two heights, from the flux of (x, y, 0) / 2."""
        corners = of.points[of.simplices]
        corners = corners[np.abs(corners[..., 2].mean(axis=1) - 1.3) < 0.2]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        return np.vecdot(normals[:, :2], corners.mean(axis=1)[:, :2]).sum() / 4 / 0.4

    assert section(dlc.remesh(mesh).mesh) == pytest.approx(section(mesh), rel=0.05)


@pytest.mark.parametrize("own_vertices", [False, True])
def test_a_double_sided_sheet_becomes_one(own_vertices):
    grid = shapes.grid(2, divisions=8)
    sheet = Manifold.from_points(np.c_[grid.points, grid.points[:, :1] ** 2], grid.simplices)
    back = sheet.simplices[:, ::-1] + own_vertices * sheet.vertex_count
    points = np.vstack([sheet.points] * (1 + own_vertices))
    data = MeshData(cell={"row": np.arange(256)})
    mesh = Manifold.from_points(points, np.vstack([sheet.simplices, back]), data=data)
    with pytest.warns(dlc.Notice, match="duplicate faces are dropped: 128"):
        result = dlc.remesh(mesh, tolerance=0.01)
    assert result.mesh.measure == pytest.approx(sheet.measure, rel=0.01)
    assert np.array_equal(result.mesh.data.cell["row"], result.parents)
    assert sampled_distance(sheet, result.mesh) <= 0.01


def test_solids_that_touch_each_keep_their_face():
    cube = shapes.cube()
    mirrored = Manifold.from_points(cube.points * [-1, 1, 1] + [2, 0, 0], cube.simplices[:, ::-1])
    with collect_notices():
        new = dlc.remesh(together(cube, mirrored), max_edge=1).mesh
    assert len(new.complex.boundary_facets) == 0
    assert new.measure == pytest.approx(48)


def test_an_edge_of_no_length_is_closed_up():
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0.3, 0.3, 1], [0.3, 0.3, 1]]
    cells = [[0, 2, 1], [0, 1, 3], [2, 4, 1], [0, 3, 2], [3, 4, 2], [4, 3, 1]]
    with pytest.warns(dlc.Notice, match=r"no length are closed up: 1; the first is \[3, 4\]"):
        new = dlc.remesh(Manifold.from_points(points, cells)).mesh
    assert (new.vertex_count, len(new.simplices), len(new.complex.boundary_facets)) == (4, 4, 0)
    assert smallest_degrees(new).min() > 40


def test_refining_opens_no_crack_along_edges_of_no_length():
    ball = isosurface(
        lambda x: np.linalg.norm(x, axis=1) - 5 - 1e-11, 1.0, binary=False, reach=7, shift=0
    )
    assert ball.edge_lengths.min() == 0
    with pytest.warns(dlc.Notice, match="no length are closed up"):
        result = dlc.refine(ball)
    fine = result.mesh
    assert not fine.degenerate.any() and fine.complex.euler_characteristic == 2
    assert np.array_equal(fine.points[: ball.vertex_count], ball.points)
    assert set(result.parents) == set(np.flatnonzero(~ball.degenerate))


@pytest.mark.parametrize(
    "name",
    [
        "meshes/spot.obj",
        "meshes/featuretype.STL",
        "cases/maps/cad_pipe.stl",
        "cases/maps/sdf_ball_on_grid.ply",
    ],
)
@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_tetgen_meshes_what_both_commands_make(public_meshes, name, monkeypatch, tmp_path):
    tetgen = pytest.importorskip("tetgen")
    monkeypatch.chdir(tmp_path)  # it leaves files behind when it refuses a surface
    mesh = dlc.load(public_meshes.parent / name)
    for new in dlc.refine(mesh).mesh, dlc.remesh(mesh).mesh:
        solid = tetgen.TetGen(np.array(new.points), np.array(new.simplices))
        assert len(solid.tetrahedralize(switches="pQO0")[1]) >= len(new.simplices) / 4
