"""Decks that we write: they hold every set, and the real CalculiX solves them."""

import shutil
import subprocess
from dataclasses import replace

import meshio
import numpy as np
import pytest

import dlc
from dlc.io.skin import outer_facets
from tests.io import samples
from tests.io.samples import loaded, put, saved, sets_of


def bar():
    """A jittered bar of 4 × 1 × 1, with inside-out cells, and sets of every sort that overlap."""
    grid = dlc.shapes.grid(3, divisions=3)
    unit = (grid.points - grid.points.min()) / np.ptp(grid.points)
    free = (unit > 1e-9) & (unit < 1 - 1e-9)
    points = (unit + free * np.random.default_rng(0).uniform(-0.03, 0.03, unit.shape)) * [4, 1, 1]
    points[:, 1:] -= 1e-5 / 3  # numbers that are too long for CalculiX
    cells = grid.simplices.copy()
    cells[::3, :2] = cells[::3, 1::-1]
    mesh = dlc.Manifold.from_points(points, cells)
    rim = outer_facets(mesh)[1]
    ends = [rim[(unit[rim, 0].round(6) == x).all(axis=1)] for x in (0, 1)]
    data = dlc.MeshData(
        point={"node_set": 3 * (unit[:, 1] < 1e-9), "node_set:2": 4 * (unit[:, 2] < 1e-9)},
        cell={
            "group": np.arange(len(cells)) % 3 * 7,
            "group:2": 9 * (np.arange(len(cells)) % 3 == 1),
        },
        facets=np.vstack(ends),
        facet={"group": np.repeat([1, 2], len(ends[0]))},
        names={
            "node_set": {3: "y0"},
            "node_set:2": {4: "z0"},
            "group": {7: "Stahl, geglüht"},
            "group:2": {9: "STAHL  GEGLUHT"},
            "facet:group": {1: "fixed", 2: "pulled"},
        },
    )
    return mesh.with_data(data)


def corners_of_surfaces(mesh):
    """Each surface's facets, with their winding."""
    return {
        name: sorted(np.roll(facet, -facet.argmin()).tolist() for facet in mesh.data.facets[rows])
        for name, rows in sets_of(mesh, "facet").items()
    }


@pytest.mark.parametrize("suffix", [".inp", ".bdf"])
def test_every_set_comes_back_under_its_tag_and_name(tmp_path, suffix):
    mesh, path = bar(), tmp_path / f"a{suffix}"
    assert not saved(path, mesh)
    back = dlc.load(path)
    assert back.points == pytest.approx(mesh.points, rel=1e-9 if suffix == ".bdf" else 1e-13, abs=0)
    assert np.array_equal(np.sort(back.simplices), np.sort(mesh.simplices))
    assert (np.linalg.det(np.diff(back.points[back.simplices], axis=1)) > 0).all()
    assert np.array_equal(back.data.cell["group"], mesh.data.cell["group"])
    assert sets_of(back, "cell") == sets_of(mesh, "cell")
    assert sets_of(back, "point", "node_set") == sets_of(mesh, "point", "node_set")
    assert corners_of_surfaces(back) == corners_of_surfaces(mesh)
    assert np.array_equal(meshio.read(path).cells_dict["tetra"], back.simplices)


@pytest.mark.parametrize("suffix", [".inp", ".bdf"])
def test_an_inner_surface_keeps_its_side(tmp_path, suffix):
    points = np.vstack([np.eye(3), [[0, 0, 0], [1, 1, 1]]])
    data = dlc.MeshData(facets=[[0, 1, 2], [0, 2, 1]], facet={"group": [1, 2]})
    saved(
        tmp_path / f"a{suffix}",
        dlc.Manifold.from_points(points, [[3, 0, 1, 2], [0, 1, 2, 4]], data=data),
    )
    assert corners_of_surfaces(dlc.load(tmp_path / f"a{suffix}")) == {
        1: [[0, 1, 2]],
        2: [[0, 2, 1]],
    }


def test_a_plane_model_keeps_its_elements_edges_and_surfaces_of_nodes(tmp_path):
    deck = samples.lines(
        "*NODE\n1, 1., 0.\n2, 2., 0.\n3, 2., 1.\n4, 1., 1.\n*ELEMENT, TYPE=CAX4R\n1, 1, 2, 3, 4",
        "*SURFACE, NAME=bore\n1, S4\n*SURFACE, NAME=slave, TYPE=NODE\n2\n3",
    )
    assert not saved(tmp_path / "b.inp", dlc.load(put(tmp_path, "a.inp", deck)))
    text = (tmp_path / "b.inp").read_text()
    assert "TYPE=CAX3" in text and "*SURFACE, NAME=slave, TYPE=NODE\nslave\n" in text
    back = dlc.load(tmp_path / "b.inp")
    assert corners_of_surfaces(back) == {"bore": [[0, 3]]}
    assert sets_of(back, "point", "node_set") == {"slave": [1, 2]}


def test_what_a_deck_cannot_hold_is_named(tmp_path):
    mesh = bar()
    mesh = mesh.with_data(replace(mesh.data, header={"unit": "inch"}))
    notices = saved(tmp_path / "a.inp", mesh, point_data={"x": mesh.points[:, 0]})
    assert "the point data 'x'" in notices and "inch" in notices
    put(tmp_path, "a.inp", (tmp_path / "a.inp").read_bytes()[:-30].rpartition(b"\n")[0])
    assert "cut short" in loaded(tmp_path / "a.inp")[1]
    with pytest.raises(dlc.FileError, match="quadratic"):
        dlc.save(tmp_path / "a.vtu", mesh, quadratic=True)


def solved(folder, step, poisson=0.3):
    """The rows of numbers that CalculiX prints for a step on mesh.inp."""
    if not shutil.which("ccx"):
        pytest.skip("CalculiX is not installed")
    deck = samples.lines(
        f"*INCLUDE, INPUT=mesh.inp\n*MATERIAL, NAME=M\n*ELASTIC\n200000., {poisson}\n*DENSITY\n1.",
        f"*SOLID SECTION, ELSET=EALL, MATERIAL=M\n*STEP\n*STATIC\n{step}\n*END STEP",
    )
    put(folder, "job.inp", deck)
    printed = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True).stdout
    assert "Job finished" in printed and "*ERROR" not in printed and "*WARNING" not in printed
    rows = [line.split() for line in (folder / "job.dat").read_text().splitlines()]
    return np.array([row for row in rows if row and row[0].isdigit()], float)


@pytest.mark.parametrize("quadratic", [False, True])
def test_calculix_finds_the_uniform_stress_of_a_pulled_bar(tmp_path, quadratic):
    saved(tmp_path / "mesh.inp", bar(), quadratic=quadratic)
    step = "*BOUNDARY\nfixed, 1\ny0, 2\nz0, 3\n*DSLOAD\npulled, P, -50.\n*EL PRINT, ELSET=EALL\nS"
    stresses = solved(tmp_path, step)[:, 2:]
    assert len(stresses) == 162 * (4 if quadratic else 1)
    assert np.abs(stresses - [50, 0, 0, 0, 0, 0]).max() < 1e-4


def test_quadratic_elements_give_a_hanging_bar_exactly(tmp_path):
    """With no Poisson effect the displacement is quadratic, and at the tip it is ρgL² / 2E."""
    saved(tmp_path / "mesh.inp", bar(), quadratic=True)
    step = "*BOUNDARY\nfixed, 1, 3\n*DLOAD\nEALL, GRAV, 1., 1., 0., 0.\n*NODE PRINT, NSET=pulled\nU"
    tip = solved(tmp_path, step, poisson=0.0)[:, 1]
    assert tip == pytest.approx(np.full(49, 4**2 / 2 / 200000), rel=1e-6)
