"""What we write, as other programs read it; and that writing never destroys anything."""

import csv
import os
import stat

import meshio
import numpy as np
import pytest
import pyvista as pv
import trimesh

import dlc
from dlc.io.atomic import atomic_path
from tests.io import samples
from tests.io.samples import FACES, POINTS, loaded, put, saved

COLOR = np.arange(24, dtype=np.uint8).reshape(6, 4) * 10


@pytest.fixture
def gem():
    return dlc.Manifold.from_points(POINTS, FACES)


@pytest.mark.parametrize("suffix", [".obj", ".ply", ".stl", ".off", ".glb", ".gltf", ".3mf"])
def test_trimesh_reads_our_surfaces(tmp_path, gem, suffix):
    saved(tmp_path / f"a{suffix}", gem, point_data={"color": COLOR, "a b": POINTS})
    theirs = trimesh.load_mesh(tmp_path / f"a{suffix}", process=False)
    assert np.array_equal(theirs.triangles, POINTS[FACES])
    if suffix in (".obj", ".ply"):  # glTF's colours are linear, and are tested with the peers
        assert np.array_equal(theirs.visual.vertex_colors[:, :3], COLOR[:, :3])


@pytest.mark.parametrize("suffix", [".vtp", ".vtu", ".vtk", ".ply", ".obj", ".stl"])
def test_vtk_reads_our_surfaces(tmp_path, gem, suffix):
    point = {"κ & <b>": POINTS[:, 0], "tensor": np.ones((6, 3, 3)), "flag": POINTS[:, 0] > 0}
    saved(tmp_path / f"a{suffix}", gem, hinge_data=point, cell_data={"area": gem.volumes})
    theirs = pv.read(tmp_path / f"a{suffix}").cast_to_unstructured_grid()
    assert np.array_equal(theirs.points[theirs.cells_dict[pv.CellType.TRIANGLE]], POINTS[FACES])
    if suffix.startswith(".vt"):
        for name, values in point.items():
            assert np.array_equal(theirs.point_data[name].ravel(), values.ravel())
        assert np.array_equal(theirs.cell_data["area"], gem.volumes)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".msh", ".mesh", ".meshb"])
def test_meshio_reads_our_volumes(tmp_path, suffix):
    block = samples.tagged_block()
    values = {"point_data": {"place": block.points}, "cell_data": {"size": block.volumes}}
    if suffix == ".msh":  # meshio cannot read element data beside two kinds of element
        saved(
            tmp_path / "b.msh", block.with_data(dlc.MeshData()), cell_data=values.pop("cell_data")
        )
        sizes = meshio.read(tmp_path / "b.msh", "gmsh").cell_data["size"][0]
        assert np.array_equal(sizes, block.volumes)
    saved(tmp_path / f"a{suffix}", block, **values)
    theirs = meshio.read(tmp_path / f"a{suffix}", "gmsh" if suffix == ".msh" else None)
    assert np.array_equal(theirs.points, block.points)
    assert np.array_equal(theirs.cells_dict["tetra"], block.simplices)
    assert np.array_equal(theirs.cells_dict["triangle"], block.data.facets)
    tags = {".msh": "gmsh:physical", ".mesh": "medit:ref", ".meshb": "medit:ref"}.get(
        suffix, "group"
    )
    assert np.array_equal(theirs.cell_data_dict[tags]["tetra"].ravel(), block.data.cell["group"])
    if not suffix.startswith(".mesh"):
        assert np.array_equal(theirs.point_data["place"], block.points)
    if suffix.startswith(".vt"):
        assert np.array_equal(theirs.cell_data_dict["size"]["tetra"].ravel(), block.volumes)
    if suffix == ".msh":
        assert theirs.field_data["soft rubber"].tolist() == [2, 3]


@pytest.mark.parametrize("suffix", [".vtu", ".vtp", ".vtk"])
@pytest.mark.parametrize("shape", [samples.tagged_block, lambda: dlc.shapes.simplex_boundary(3)])
def test_values_on_the_edges_of_tetrahedra_are_line_cells(tmp_path, suffix, shape):
    mesh, path = shape(), tmp_path / f"a{suffix}"
    values = np.arange(len(mesh.edges)) + 0.5
    saved(path, mesh, hinge_data={"deficit": values, "group": values})
    grid = pv.read(path).cast_to_unstructured_grid()
    assert np.array_equal(grid.cells_dict[pv.CellType.LINE], mesh.dual.hinges)
    assert np.array_equal(grid["deficit"][grid.celltypes == pv.CellType.LINE], values)
    assert np.isnan(grid["deficit"][grid.celltypes != pv.CellType.LINE]).all()
    assert grid.threshold(scalars="deficit").n_cells == len(values)
    if suffix != ".vtp":
        back, notices = loaded(path)
        assert np.array_equal(back.edge_lengths, mesh.edge_lengths)
        assert set(back.data.cell) == set(mesh.data.cell)
        assert "line elements were left out" in notices


def test_ply_has_the_skin_and_the_edges_of_tetrahedra(tmp_path):
    block = samples.tagged_block()
    notices = saved(tmp_path / "a.ply", block, hinge_data={"length": block.edge_lengths})
    assert "cannot hold tetrahedra" in notices
    theirs = trimesh.load(tmp_path / "a.ply", process=False)
    assert theirs.volume == pytest.approx(block.measure)
    edges = theirs.metadata["_ply_raw"]["edge_data"]["data"]
    assert np.array_equal(edges["length"], block.edge_lengths)
    assert np.array_equal(edges["vertex2"], block.edges[:, 1])


def test_uv_seams_do_not_shift_the_values_in_a_ply(tmp_path, gem):
    path = tmp_path / "a.ply"
    seamed = gem.with_data(dlc.MeshData(corner={"uv": np.arange(48).reshape(8, 3, 2) / 64}))
    dlc.save(path, seamed)
    theirs = trimesh.load_mesh(path, process=False)
    assert np.array_equal(theirs.visual.uv[theirs.faces], seamed.data.corner["uv"])
    assert "corner data 'uv'" in saved(path, seamed, hinge_data={"k": POINTS[:, 0]})
    assert pv.read(path).n_points == 6
    assert np.array_equal(meshio.read(path).point_data["k"], POINTS[:, 0])


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_csv_has_a_row_for_each_hinge_vertex_or_cell(tmp_path, gem):
    path, solid = tmp_path / "a.csv", dlc.shapes.simplex_boundary(4)
    dlc.save(path, gem, hinge_data={"k": POINTS[:, 0] / 3, "rim": POINTS[:, 0] > 0})
    first = {"vertex": "0", "x": "1.5", "y": "0.0", "z": "0.0", "k": "0.5", "rim": "1"}
    assert (table(path)[0], float(table(path)[1]["k"])) == (first, -1 / 3)
    dlc.save(path, gem, cell_data={"area": gem.volumes})
    assert [float(row["area"]) for row in table(path)] == gem.volumes.tolist()
    notices = saved(path, solid, hinge_data={"k": np.arange(20)}, point_data={"s": np.ones(6)})
    rows = [[int(row[f"vertex_{i}"]) for i in range(3)] for row in table(path)]
    assert rows == solid.dual.hinges.tolist()
    assert "point data 's'" in notices


def test_text_in_a_csv_stays_text(tmp_path, gem):
    texts = ["=1+1", "@a", " -2", 'a,"b"', "two\nlines", "+x"]
    dlc.save(tmp_path / "a.csv", gem, point_data={"=name": texts})
    expected = ["'=1+1", "'@a", "' -2", 'a,"b"', "two\nlines", "'+x"]
    assert [row["'=name"] for row in table(tmp_path / "a.csv")] == expected


def test_precision_that_is_lost_is_named(tmp_path, gem):
    far = dlc.Manifold.from_points(POINTS / 3 + 5e6, FACES)
    assert not saved(tmp_path / "a.stl", gem)
    assert "moves points by up to 0.25" in saved(tmp_path / "a.stl", far)
    saved(tmp_path / "a.glb", far)
    assert dlc.load(tmp_path / "a.glb").points == pytest.approx(far.points, abs=1e-7, rel=0)
    assert "'id' in full" in saved(tmp_path / "a.ply", gem, point_data={"id": 2**60 + np.arange(6)})
    assert "point data 'z'" in saved(tmp_path / "a.vtu", gem, point_data={"z": np.ones(6) * 1j})


def test_bad_outputs_are_refused_and_leave_nothing(tmp_path, gem):
    solid = dlc.shapes.simplex_boundary(3)
    abstract = dlc.Manifold.from_edge_lengths(FACES, gem.edges, gem.edge_lengths)
    for name, mesh, cause in [
        ("a.xyz", gem, r"must name a format.*\.vtu"),
        ("missing/a.ply", gem, "no folder"),
        (".", gem, "is a folder"),
        ("x" * 300 + ".ply", gem, "too long"),
        ("a.vtu", abstract, r"no coordinates; use \.npz"),
        ("a.vtu", dlc.shapes.simplex_boundary(4), "dimension 4"),
        ("a.stl", solid, "closed 3-manifold"),
        ("a.vtp", solid, "closed 3-manifold"),
    ]:
        with pytest.raises(dlc.FileError, match=cause):
            dlc.save(tmp_path / name, mesh)
    with pytest.raises(dlc.MeshError, match=r"'k' has shape \(5,\), but needs 6 rows"):
        dlc.save(tmp_path / "a.ply", gem, hinge_data={"k": np.ones(5)})
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("raised", "seen"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, dlc.FileError)]
)
def test_an_interrupted_write_leaves_the_old_file(tmp_path, raised, seen):
    path = put(tmp_path, "a.ply", "old")
    with pytest.raises(seen), atomic_path(path) as temporary:
        assert temporary.suffix == ".ply"
        temporary.write_text("half")
        raise raised
    assert (os.listdir(tmp_path), path.read_text()) == (["a.ply"], "old")


@pytest.mark.skipif(os.name == "nt", reason="Windows has other permissions")
def test_permissions_and_links_are_as_after_a_plain_write(tmp_path, gem):
    plain, link = put(tmp_path, "plain.ply", ""), tmp_path / "link.ply"
    dlc.save(tmp_path / "new.ply", gem)
    assert (tmp_path / "new.ply").stat().st_mode == plain.stat().st_mode
    plain.chmod(0o600)
    link.symlink_to(plain)
    dlc.save(link, gem)
    assert link.is_symlink() and stat.S_IMODE(plain.stat().st_mode) == 0o600
    assert dlc.load(plain).vertex_count == 6


def test_the_input_is_replaced_only_by_force(tmp_path, run):
    path = put(tmp_path, "a.ply", samples.ply())
    (tmp_path / "link.ply").symlink_to(path)
    for output in (path, tmp_path / "link.ply"):
        result = run("curvature", path, "-o", output)
        assert (result.exit_code, path.read_text()) == (1, samples.ply())
        assert "--force" in result.stderr
    assert run("curvature", path, "-o", path, "--force").exit_code == 0
    assert "deficit" in dlc.load(path).data.point


def test_a_bad_output_is_refused_before_the_input_is_read(tmp_path, run):
    result = run("curvature", tmp_path / "missing.obj", "-o", tmp_path / "nowhere" / "a.vtu")
    assert result.exit_code == 1 and "no folder" in result.stderr
