"""The mesh doctor, and the measures of cell quality."""

import json

import numpy as np
import pytest

import dlc
from dlc.geometry.diagnosis import all_findings
from dlc.geometry.quality import shape_quality, smallest_angles
from tests.io import samples
from tests.io.samples import AREA, FACES, POINTS, put

CORNER = np.vstack([np.zeros(3), np.eye(3)])


def faults(points, cells):
    findings = all_findings(dlc.Manifold.from_points(points, cells))
    return {finding.kind: finding.examples for finding in findings if finding.count}


@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_regular_simplices_are_perfect(n):
    mesh = dlc.shapes.simplex_boundary(n)
    assert shape_quality(mesh) == pytest.approx(1)
    assert smallest_angles(mesh) == pytest.approx(np.arccos(1 / n))
    assert not any(finding.count for finding in all_findings(mesh))


def test_quality_of_known_cells():
    right = dlc.Manifold.from_edge_lengths([[0, 1, 2]], [[0, 1], [0, 2], [1, 2]], [3, 4, 5])
    assert shape_quality(right) == pytest.approx(4 * 3**0.5 * 6 / 50)
    assert smallest_angles(right) == pytest.approx(np.arctan(3 / 4))
    corner = dlc.Manifold.from_points(CORNER * 1e-9, [range(4)])
    assert shape_quality(corner) == pytest.approx(12 * 0.5 ** (2 / 3) / 9)
    flat = dlc.Manifold.from_points(np.zeros((3, 2)), [range(3)])
    assert (shape_quality(flat)[0], smallest_angles(flat)[0]) == (0, 0)


def test_each_fault_of_a_surface_is_found_where_it_is():
    more = np.vstack([POINTS, [5, 5, 5]])
    flipped = np.vstack([FACES[:7], FACES[7, ::-1]])
    pinched = np.vstack([FACES, np.where(FACES == 1, 0, FACES + 6)])
    assert faults(POINTS, FACES) == {}
    assert faults(more, FACES) == {"unused_vertices": [6]}
    assert faults(POINTS, np.delete(FACES, [0, 6], axis=0)) == {"holes": [0, 1]}
    assert faults(POINTS, flipped) == {"flipped_cells": [7]}
    assert faults(POINTS, [*FACES, FACES[3, ::-1]])["duplicate_cells"] == [8]
    assert faults(more, [*FACES, [0, 2, 6]])["non_manifold_facets"] == [[0, 2]]
    assert faults(np.vstack([POINTS, POINTS + 3]), pinched)["non_manifold_hinges"] == [0]
    assert faults([[0, 0], [1, 0], [2, 0]], [range(3)])["degenerate_cells"] == [0]
    assert faults([[0, 0], [1, 0], [2, 0.05]], [range(3)])["thin_cells"] == [0]
    split = faults(np.vstack([POINTS, POINTS[4]]), [[0, 2, 6], *FACES[1:]])
    assert split["seam_vertices"] == split["duplicate_vertices"] == [6]
    folded = [[0, 0], [1, 0], [0, 1], [0.7, 0.7]]
    assert faults(folded, [[0, 1, 3], [1, 2, 3], [2, 0, 3]])["inverted_cells"] == [1]


def test_tetrahedra_that_touch_at_an_edge_or_a_point():
    points = np.vstack([CORNER, -np.eye(3)])
    assert faults(points, [[0, 1, 2, 3], [0, 4, 5, 6]]) == {"non_manifold_vertices": [0]}
    assert faults(points[:6], [[0, 1, 2, 3], [0, 3, 4, 5]]) == {"non_manifold_hinges": [[0, 3]]}
    block = dlc.shapes.grid(3, divisions=2)
    assert faults(block.points, block.complex.oriented_simplices) == {}


def test_info_as_json(tmp_path, run):
    path = put(tmp_path, "a.obj", samples.obj(np.vstack([POINTS, [0, 0, 0]]), [*FACES, [0, 0, 1]]))
    result = run("info", path, "--json")
    report = json.loads(result.stdout)
    expected = {"vertices": 7, "cells": 8, "dimension": 2, "components": 1, "genus": 0}
    expected |= {"euler_characteristic": 2, "boundary_facets": 0, "orientable": True, "holes": 0}
    assert {key: report[key] for key in expected} == expected
    assert report["measure"] == pytest.approx(AREA)
    assert [(f["kind"], f["examples"]) for f in report["findings"]] == [("unused_vertices", [6])]
    assert "repeat a vertex" in report["notices"][0] and "repeat a vertex" in result.stderr
    assert report["edge_length"]["min"] == 1.25


def test_info_gives_places_and_advice_and_keeps_names_as_text(tmp_path, run):
    text = "g [bold]\x1b[2Jlid\n" + samples.obj(POINTS, FACES[1:])
    shown = run("info", put(tmp_path, "a.obj", text)).stdout
    assert "1, at vertex 0" in shown and "--weld" in shown
    assert r"[bold]\x1b[2Jlid" in shown


@pytest.mark.parametrize("n", [2, 3, 4])
def test_info_on_abstract_meshes(tmp_path, run, n):
    model = dlc.shapes.simplex_boundary(n)
    mesh = dlc.Manifold.from_edge_lengths(model.simplices, model.edges, model.edge_lengths)
    dlc.save(tmp_path / "a.npz", mesh)
    assert "none found" in run("info", tmp_path / "a.npz").stdout


def test_info_on_a_bad_file(tmp_path, run):
    result = run("info", put(tmp_path, "a.stl", samples.binary_stl()[:-9]), "--json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "a.stl: the file ends early" in result.stderr


def test_diagnose_lists_what_info_finds(tmp_path, run):
    ball = dlc.shapes.icosphere(level=1)
    assert dlc.diagnose(ball) == []
    faulty = dlc.Manifold.from_points(np.vstack([ball.points, [9, 9, 9]]), ball.simplices[1:])
    dlc.save(tmp_path / "a.ply", faulty)
    listed = json.loads(run("info", tmp_path / "a.ply", "--json").stdout)["findings"]
    assert [vars(finding) for finding in dlc.diagnose(faulty)] == listed
    assert [finding["kind"] for finding in listed] == ["holes", "unused_vertices"]
