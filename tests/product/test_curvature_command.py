import csv
import json
from math import pi
from pathlib import Path

import numpy as np
import pytest
import pyvista

import dlc
from dlc import shapes

SAMPLES = Path(__file__).parents[2] / "meshes"


def figures_of(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("name", "euler"),
    [
        ("bumpy_sphere.ply", 2),
        ("torus.ply", 0),
        ("saddle.obj", 1),
        ("nut.obj", 0),
        ("moebius.off", 0),
    ],
)
def test_the_samples_obey_gauss_bonnet(run, name, euler):
    figures = figures_of(run("curvature", SAMPLES / name, "--json"))
    assert figures["euler_characteristic"] == euler
    assert figures["total_curvature"] + figures["total_turning"] == pytest.approx(
        2 * pi * euler, abs=1e-10
    )
    assert max(abs(figures["gauss_bonnet_residual"]), figures["holonomy_gap"]) < 1e-10


def test_the_samples_are_what_their_script_makes():
    from meshes.make import SAMPLES as MAKERS

    for name, make in MAKERS.items():
        stored, made = dlc.load(SAMPLES / name), make()
        assert stored.simplices.shape == made.simplices.shape
        np.testing.assert_allclose(stored.points, made.points, atol=1e-14)


def test_every_format_gets_the_librarys_values(run, tmp_path):
    paths = [tmp_path / f"out.{suffix}" for suffix in ("vtu", "vtp", "ply", "npz", "csv")]
    result = run(
        "curvature", SAMPLES / "torus.ply", "--scale", 0.1, *(f"--output={path}" for path in paths)
    )
    assert "Gauss-Bonnet" in result.stdout
    mesh = dlc.load(SAMPLES / "torus.ply")
    expected = {
        "deficit": dlc.curvature(mesh).deficit,
        "gaussian_curvature": dlc.gaussian_curvature(mesh, scale=0.1),
        "mean_curvature": dlc.principal_curvatures(mesh, scale=0.1).mean,
    }
    rows = list(csv.DictReader(paths[4].read_text().splitlines()))
    for name, values in expected.items():
        for path in paths[:2]:
            assert (pyvista.read(path)[name] == values).all()
        for path in paths[2:4]:
            assert (dlc.load(path).data.point[name] == values).all()
        assert [float(row[name]) for row in rows] == values.tolist()


def test_a_metric_field_curves_tetrahedra_and_its_edges_reach_vtk(run, tmp_path):
    source, out = SAMPLES / "warped_cube.vtu", tmp_path / "out.vtu"
    figures = figures_of(run("curvature", source, "--metric", "g", "-o", out, "--json"))
    mesh = dlc.load(source)
    form = dlc.curvature(
        dlc.Manifold.from_metric(mesh.points, mesh.simplices, mesh.data.point["g"])
    )
    assert figures["total_curvature"] == pytest.approx(form.total_curvature, rel=1e-12)
    grid = pyvista.read(out)
    assert (
        grid.cell_data["deficit"][grid.celltypes == pyvista.CellType.LINE] == form.deficit
    ).all()
    assert form.deficit.max() > 0.05


def test_plain_tetrahedra_are_called_flat(run):
    result = run("curvature", SAMPLES / "warped_cube.vtu")
    assert "flat" in result.stdout
    assert "--metric" in result.stderr


def test_an_abstract_four_manifold(run, tmp_path):
    sphere = shapes.simplex_boundary(4)
    dlc.save(
        tmp_path / "in.npz",
        dlc.Manifold.from_edge_lengths(sphere.simplices, sphere.edges, sphere.edge_lengths),
    )
    figures = figures_of(
        run("curvature", tmp_path / "in.npz", "--json", "-o", tmp_path / "out.csv")
    )
    assert figures["regge_action"] == pytest.approx(
        20 * 3**0.5 / 4 * (2 * pi - 3 * np.arccos(1 / 4))
    )


def test_one_triangle_has_no_range_and_still_valid_json(run, tmp_path):
    (tmp_path / "one.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    figures = figures_of(
        run("curvature", tmp_path / "one.obj", "--json", "-o", tmp_path / "out.vtp")
    )
    assert (figures["density_max"], figures["total_turning"]) == (None, pytest.approx(2 * pi))
