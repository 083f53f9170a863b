import json

import numpy as np
import pytest
import pyvista
import trimesh
from numpy.testing import assert_allclose

import dlc
from dlc import MeshData, shapes
from tests.curvature.surfaces import relative_rms, torus
from tests.surface.parts import flange, pipe
from tests.surface.scans import noisy


def figures(run, *arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_the_noise_the_scale_and_the_side_are_reported(run, tmp_path):
    ball = shapes.icosphere(level=4)
    dlc.save(path := tmp_path / "scan.npz", noisy(ball, 0.1))
    found = figures(run, "curvature", path, "-o", tmp_path / "map.vtp", "--side", "against")
    assert found["surface_kind"] == "noisy" and found["side"] == "against the winding"
    assert found["noise"] == pytest.approx(0.1 * np.median(ball.edge_lengths), rel=0.15)
    assert found["noise"] == figures(run, "info", path)["noise"]
    written = pyvista.read(tmp_path / "map.vtp")
    assert_allclose(written["mean_curvature"], -1, atol=0.02)
    assert_allclose(written["shape_index"], -1, atol=0.02)
    assert np.median(written["scale"]) == found["scale"] and not written.cell_data
    assert figures(run, "curvature", path, "--scale", "0.2")["scale"] == pytest.approx(0.2, rel=0.1)
    text = run("curvature", path, "--side", "0,0,0").stdout
    assert "away from (0, 0, 0)" in text and f"{found['noise_in_edges']:.2g} of an edge" in text
    assert run("curvature", path, "--side", "0,0").exit_code == 2


def test_a_parts_values_are_in_its_cells_and_its_creases_are_told_apart(run, tmp_path):
    mesh = flange()[0]
    dlc.save(path := tmp_path / "part.npz", mesh)
    found = figures(run, "curvature", path, "-o", tmp_path / "map.vtp", "-o", tmp_path / "map.csv")
    assert (found["crease_edges"], found["tangent_join_edges"], found["patches"]) == (280, 160, 11)
    assert found["notices"] == []
    written = pyvista.read(tmp_path / "map.vtp")
    assert_allclose(
        written.cell_data["mean_curvature"], dlc.principal_curvatures(mesh, on="cells").mean
    )
    faces = written.cell_data["gaussian_curvature"] @ mesh.volumes
    assert found["face_curvature"] == pytest.approx(faces)
    assert faces + written.point_data["concentrated_curvature"].sum() == pytest.approx(0, abs=1e-9)
    assert figures(run, "info", path, "--crease-angle", "50")["crease_edges"] == 120


@pytest.mark.parametrize("suffix", [".ply", ".glb"])
def test_the_map_as_colours(run, tmp_path, suffix):
    mesh, gaussian, _ = torus(32)
    own = np.full((mesh.vertex_count, 3), 7, np.uint8)
    dlc.save(path := tmp_path / "scan.npz", mesh.with_data(MeshData(point={"color": own})))
    out = tmp_path / f"map{suffix}"
    found = figures(run, "curvature", path, "-o", out, "--range", "-2", "2", "--cmap", "bwr")
    assert any("gaussian_curvature, from -2 to 2" in notice for notice in found["notices"])
    colors = trimesh.load(out, force="mesh", process=False).visual.vertex_colors.astype(int)
    clear = np.abs(gaussian) > 0.4
    assert (np.sign(colors[:, 0] - colors[:, 2]) == np.sign(gaussian))[clear].all()
    if suffix == ".ply":
        kept = dlc.load(out).data.point
        assert (kept["input_color"] == 7).all() and "mean_curvature" in kept


def test_a_parts_faces_each_have_one_colour(run, tmp_path):
    dlc.save(path := tmp_path / "pipe.npz", pipe()[0])
    figures(run, "curvature", path, "-o", tmp_path / "map.glb")
    painted = trimesh.load(tmp_path / "map.glb", force="mesh", process=False)
    colors = painted.visual.vertex_colors[painted.faces]
    assert (colors == colors[:, :1]).all() and len(np.unique(colors[:, 0], axis=0)) == 3


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("clean", 0.007),
        ("noise_10", 0.04),
        ("noise_30", 0.06),
        ("mask", 0.06),
        ("mask_thick_slices", 0.12),
        ("patch", 0.02),
        ("detail", 0.05),
        ("detail_noise_10", 0.3),
    ],
)
def test_the_reference_cases(public_meshes, name, most):
    mesh = dlc.load(public_meshes.parent / "cases" / "maps" / f"{name}.ply")
    rows, exact = mesh.dual.boundary if name == "patch" else slice(None), mesh.data.point
    assert relative_rms(dlc.gaussian_curvature(mesh)[rows], exact["true_K"][rows]) < most
    assert relative_rms(dlc.principal_curvatures(mesh).mean[rows], exact["true_H"][rows]) < most
