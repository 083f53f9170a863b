import json
import re
import shutil
import subprocess
from functools import cache

import igl
import numpy as np
import pytest

import dlc
from dlc import Manifold, MeshData, shapes
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.crossings import crossing_cells
from dlc.geometry.winding import winding_numbers
from dlc.remeshing.filling import tetwild, tries
from dlc.remeshing.tetrahedra.peeling import peeled
from dlc.remeshing.tetrahedra.solid import Solid
from tests.remesh.measures import (
    box,
    cylinder,
    moved,
    sampled_distance,
    smallest_degrees,
    together,
    topology,
)

pytest.importorskip("pytetwild")

CLOSED = {"components": 1, "orientable": True, "rim": 0, "closed": True, "manifold": True}


def turned(mesh, rows=slice(None)):
    cells = mesh.simplices.copy()
    cells[rows] = cells[rows, ::-1]
    return Manifold.from_points(mesh.points, cells)


def tag_areas(mesh):
    areas = Manifold.from_points(mesh.points, mesh.data.facets).volumes
    names, tags = mesh.data.names["facet:group"], mesh.data.facet["group"]
    return {name: areas[tags == tag].sum() for tag, name in names.items()}


def assert_sound(result, degrees=10):
    """The cells are positive and well shaped, and the facets are their outward boundary."""
    mesh = result.mesh
    corners = mesh.points[mesh.simplices]
    assert (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0).all()
    assert smallest_degrees(mesh).min() >= degrees
    assert {*map(frozenset, mesh.data.facets.tolist())} == {
        *map(frozenset, mesh.complex.boundary_facets.tolist())
    }
    assert np.linalg.det(mesh.points[mesh.data.facets]).sum() / 6 == pytest.approx(mesh.measure)
    assert np.array_equal(result.skin.points[result.skin.simplices], mesh.points[mesh.data.facets])
    assert not crossing_cells(result.skin).any()


@cache
def filled_rod():
    return dlc.fill(cylinder(sides=24), tolerance=2e-3, max_edge=0.5)


def test_winding_numbers_are_libigls():
    torus = shapes.torus(divisions=40, jitter=0.3)
    cells = torus.simplices[200:].astype(np.int64)
    points = np.random.default_rng(0).uniform(-1, 1, (500, 3)) * np.abs(torus.points).max(axis=0)
    exact = igl.winding_number(np.array(torus.points), cells, points)
    assert np.ptp(exact) > 0.9
    assert np.abs(winding_numbers(TriangleTree(torus.points, cells), points) - exact).max() < 0.03


def test_an_export_gets_good_cells_within_the_tolerance_and_a_tag_for_each_face():
    result, rod = filled_rod(), cylinder(sides=24)
    assert_sound(result, 15)
    assert sampled_distance(rod, result.skin) / 1.01 <= result.distance <= 2e-3
    lengths = result.mesh.edge_lengths
    assert lengths.max() <= 0.5
    assert result.enclosed == pytest.approx(24 * np.sin(np.pi / 12))
    assert abs(result.volume_change) < 5e-3
    areas = tag_areas(result.mesh)
    assert list(areas) == ["cylinder_1", "plane_2", "plane_3"]
    assert list(areas.values()) == pytest.approx([4 * np.pi, 3.106, 3.106], rel=5e-3)
    floor = result.mesh.data.facets[result.mesh.data.facet["group"] == 2]
    assert np.abs(result.mesh.points[floor, 2]).max() < 1e-12
    assert not result.repairs


def test_a_cavity_stays_and_groups_keep_their_borders_on_a_flat_face():
    shell = together(moved(box(4), 2.0, 100), turned(moved(box(), 0.5, 100.6)))
    x, _, z = shell.points[shell.simplices].mean(axis=1).T - 100
    groups = np.where((z < 1e-9) & (x < 0.5), 7, 3)
    data = MeshData(cell={"group": groups}, names={"group": {7: "inlet", 3: "wall"}})
    result = dlc.fill(shell.with_data(data), max_edge=0.45)
    assert_sound(result)
    assert result.mesh.measure == pytest.approx(8 - 1 / 8, rel=1e-9)
    assert tag_areas(result.mesh) == pytest.approx({"inlet": 1, "wall": 24.5}, rel=1e-9)
    assert np.median(result.mesh.edge_lengths) >= 0.65 * 0.45


def test_bodies_that_overlap_are_united_and_a_soup_with_a_hole_is_closed():
    both = turned(together(box(), moved(box(), 1.0, [0.5, 0.25, 0.25])), [3])
    corners = both.points[both.simplices]
    corners = corners[corners[:, :, 0].max(axis=1) > 0]
    cells = np.arange(corners.size // 3).reshape(-1, 3)
    result = dlc.fill(Manifold.from_points(corners.reshape(-1, 3), cells[:, ::-1]), max_edge=0.6)
    assert_sound(result)
    assert result.mesh.measure == pytest.approx(2 - 0.5 * 0.75**2, rel=1e-6)
    assert result.enclosed == pytest.approx(result.mesh.measure, rel=1e-6)
    assert topology(result.skin) == {"euler": 2, **CLOSED}
    assert tag_areas(result.mesh)["cap"] == pytest.approx(1)
    assert result.distance < 1e-5
    assert (result.repairs["holes"], result.repairs["flipped_cells"]) == (1, 1)
    assert {"seam_vertices", "crossing_cells"} <= set(result.repairs)


def test_bodies_that_share_a_face_become_one_and_a_thin_wall_gets_cells_to_match():
    plates = moved(together(box(), moved(box(), [-1, 1, 1])), [1, 0.3, 0.012])
    points, merged = np.unique(plates.points + 0.0, axis=0, return_inverse=True)
    result = dlc.fill(turned(Manifold.from_points(points, merged[plates.simplices]), slice(12, 24)))
    assert_sound(result, 8)
    assert result.mesh.measure == pytest.approx(2 * 0.3 * 0.012, rel=1e-3)
    assert dict(result.repairs) == {"duplicate_cells": 4}


def test_bodies_that_touch_along_an_edge_are_parted():
    result = dlc.fill(together(box(), moved(box(), 1.0, [1, 1, 0])), max_edge=0.8)
    assert_sound(result)
    assert topology(result.skin) == {**CLOSED, "euler": 4, "components": 2}
    assert result.mesh.measure == pytest.approx(2, rel=1e-3)


def test_a_flat_flap_is_peeled_off():
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, -1], [0.3, 0.3, 1e-4]])
    cells = np.array([[0, 2, 1, 3], [0, 1, 2, 4]])
    facets = Manifold.from_points(points, cells).complex.boundary_facets
    solid = Solid(points, np.ones(5), cells, facets, np.arange(6), np.zeros(6))
    new = peeled(solid, 1e-3)
    assert new.cells.tolist() == [[0, 2, 1, 3]]
    assert np.linalg.det(1 + points[new.facets]).sum() == pytest.approx(1)
    assert peeled(solid._replace(drifts=np.ones(6)), 1e-3).cells is cells


def test_if_cutting_fails_ftetwild_rebuilds_the_boundary(monkeypatch):
    def fail(*_):
        raise dlc.SolveError("no")

    monkeypatch.setattr(tries, "cut_box", fail)
    result = dlc.fill(box(), tolerance=2e-2, max_edge=1)
    assert_sound(result)
    assert sampled_distance(box(), result.skin) / 1.01 <= max(result.distance, 1e-3) <= 2e-2


def bowl():
    ball = shapes.icosphere(level=3)
    return Manifold.from_points(
        ball.points, ball.simplices[ball.points[ball.simplices, 2].max(axis=1) < 0.01]
    )


@pytest.mark.parametrize(
    ("mesh", "options", "error", "words"),
    [
        (bowl(), {}, dlc.MeshError, "open sheet"),
        (shapes.moebius(), {}, dlc.MeshError, "open sheet"),
        (shapes.grid(2), {}, dlc.MeshError, "open sheet"),
        (shapes.grid(3, divisions=1), {}, dlc.MeshError, "tetrahedra already"),
        (box(), {"max_edge": -1}, dlc.DomainError, "positive length"),
        (box(), {"max_edge": 1e-3}, dlc.DomainError, "would take over"),
        (box(), {"tolerance": 0}, dlc.DomainError, "fraction of the bounding diagonal"),
    ],
)
def test_what_cannot_be_filled_is_refused(mesh, options, error, words):
    with pytest.raises(error, match=words):
        dlc.fill(mesh, **options)


def test_a_missing_pytetwild_is_explained(monkeypatch):
    monkeypatch.setattr(tetwild, "find_spec", lambda name: None)
    with pytest.raises(dlc.DependencyError, match=r"dlc\[fill\]"):
        dlc.fill(box())


def test_the_command_writes_a_round_part_and_its_skin(run, tmp_path):
    given, solid, skin = (tmp_path / name for name in ("rod.off", "rod.msh", "skin.ply"))
    dlc.save(given, cylinder(sides=16))
    options = "--round", "--tolerance", "3e-3", "--max-edge", "1", "--json"
    figures = json.loads(run("fill", given, "-o", solid, "--skin", skin, *options).stdout)
    mesh = dlc.load(solid)
    assert figures["measure"] == pytest.approx(mesh.measure)
    assert mesh.measure == pytest.approx(2 * np.pi, rel=0.012)  # the prism has 2.5% less
    assert {tag["name"]: tag["area"] for tag in figures["tags"]} == pytest.approx(tag_areas(mesh))
    assert topology(dlc.load(skin)) == {"euler": 2, **CLOSED}
    assert "is an input" in run("fill", given, "--skin", given).stderr


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_calculix_finds_the_stress_in_a_filled_rod(tmp_path):
    """With no contraction, a pressure on one end is the stress everywhere."""
    mesh = filled_rod().mesh
    dlc.save(tmp_path / "rod.inp", mesh)
    (tmp_path / "job.inp").write_text(
        "*INCLUDE, INPUT=rod.inp\n*MATERIAL, NAME=CORK\n*ELASTIC\n1000, 0\n"
        "*SOLID SECTION, ELSET=solid, MATERIAL=CORK\n*BOUNDARY\nplane_2, 1, 3\n*STEP\n*STATIC\n"
        "*DLOAD\nplane_3, P, 5\n*EL PRINT, ELSET=solid\nS\n*END STEP\n"
    )
    subprocess.run(["ccx", "job"], cwd=tmp_path, check=True, capture_output=True, timeout=120)
    rows = re.findall(r"^ +\d+ +1((?: +\S+){6})", (tmp_path / "job.dat").read_text(), re.MULTILINE)
    stresses = np.array([row.split() for row in rows], float)
    assert len(stresses) == len(mesh.simplices)
    assert np.average(stresses[:, 2], weights=mesh.volumes) == pytest.approx(-5, rel=5e-3)
    assert np.abs(stresses - [0, 0, -5, 0, 0, 0]).max() < 0.5


@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_a_real_export_with_holes_and_crossings(public_meshes):
    mesh = dlc.load(public_meshes.parent / "real/parts/bl_teapot.stl")
    result = dlc.fill(mesh)
    assert_sound(result, 5)
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    probes = np.random.default_rng(0).uniform(low, high, (60_000, 3))
    inside = (
        igl.winding_number(np.array(mesh.points), mesh.simplices.astype(np.int64), probes) > 0.5
    )
    assert result.mesh.measure == pytest.approx(inside.mean() * np.prod(high - low), rel=0.02)
