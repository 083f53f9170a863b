"""Gmsh, mmg, VTK, trimesh and meshio read what we write, and we read what Gmsh writes."""

import re
import signal
import subprocess
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista as pv
import trimesh

import dlc
from tests.io import samples
from tests.io.samples import assert_same_data, loaded, saved

TENSOR = np.array([[4, 0.1, 0.2], [0.1, 5, 0.3], [0.2, 0.3, 6]])


@pytest.fixture
def gmsh():
    module = pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
    module.initialize(readConfigFiles=False, interruptible=False)
    module.option.setNumber("General.Terminal", 0)
    yield module
    module.finalize()
    if hasattr(signal, "SIGPIPE"):  # Gmsh resets it, and then a closed socket would end the tests
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)


def groups_in(gmsh, dimension):
    """For each of Gmsh's physical groups, the rows of its elements."""
    groups = {}
    for _, tag in gmsh.model.getPhysicalGroups(dimension):
        entities = gmsh.model.getEntitiesForPhysicalGroup(dimension, tag)
        labels = [gmsh.model.mesh.getElements(dimension, entity)[1][0] for entity in entities]
        groups[tag] = sorted(np.concatenate(labels).astype(int) - 1)
    return groups


def octahedron(**data):
    return dlc.Manifold.from_points(samples.POINTS, samples.FACES, data=dlc.MeshData(**data))


@pytest.mark.parametrize("entities", [{}, {"entity": np.ones(8, np.int32)}])
def test_gmsh_finds_no_untagged_cell_in_a_group(tmp_path, gmsh, entities):
    mesh = octahedron(cell={"group": np.int32([0, 1, 0, 1, 3, 0, 0, 0])} | entities)
    dlc.save(tmp_path / "a.msh", mesh)
    gmsh.open(str(tmp_path / "a.msh"))
    assert groups_in(gmsh, 2) == {1: [1, 3], 3: [4]}
    assert_same_data(dlc.load(tmp_path / "a.msh").data, mesh.data)


def test_groups_that_overlap(tmp_path, gmsh):
    cell = {"group": np.ones(8, np.int32), "group:2": np.int32([0, 2, 2, 0, 0, 0, 2, 0])}
    mesh = octahedron(cell=cell, names={"group": {1: "all", 2: "patch"}, "group:2": {2: "patch"}})
    dlc.save(path := tmp_path / "a.msh", mesh)
    gmsh.open(str(path))
    assert groups_in(gmsh, 2) == {1: [*range(8)], 2: [1, 2, 6]}
    assert gmsh.model.getPhysicalName(2, 2) == "patch"
    assert sum(map(len, meshio.read(path, "gmsh").cell_sets["patch"])) == 3
    assert_same_data(dlc.load(path).data, mesh.data)


@pytest.mark.parametrize("divisions", [2, 8])  # the larger has too many runs of one group
def test_gmsh_and_meshio_find_groups_and_values_on_cells_beside_facets(tmp_path, gmsh, divisions):
    block = samples.tagged_block(divisions)
    heights, load = block.points[:, 2], block.points[block.simplices].sum(axis=(1, 2))
    path = tmp_path / "a.msh"
    assert not saved(path, block, point_data={"u": heights}, cell_data={"u": load})
    gmsh.open(str(path))
    count = len(block.simplices)
    assert groups_in(gmsh, 3) == {1: [*range(0, count, 2)], 2: [*range(1, count, 2)]}
    assert len(groups_in(gmsh, 2)[1]) == len(block.data.facets)
    assert gmsh.model.getPhysicalName(3, 2) == "soft rubber"
    for tag, expected in zip(gmsh.view.getTags(), (heights, load), strict=True):
        _, labels, values, _, _ = gmsh.view.getHomogeneousModelData(tag, 0)
        assert np.array_equal(values[np.argsort(labels)][: len(expected)], expected)
    other = meshio.read(path, "gmsh")
    centres = other.points[other.cells_dict["tetra"]].sum(axis=(1, 2))
    assert other.cell_data_dict["u"]["tetra"] == pytest.approx(centres)
    assert np.array_equal(other.point_data["u"], heights)
    back = dlc.load(path)
    assert np.array_equal(back.simplices, block.simplices)
    cell = {**block.data.cell, "u": load}
    assert_same_data(back.data, replace(block.data, point={"u": heights}, cell=cell))


def mesh_a_box(gmsh):
    """Hexahedra below and tetrahedra above, joined by pyramids, in groups that overlap."""
    geo = gmsh.model.geo
    line = geo.extrude([(0, geo.addPoint(0, 0, 0))], 1, 0, 0, [2])[1]
    floor = geo.extrude([line], 0, 1, 0, [2], recombine=True)[1]
    middle, lower = geo.extrude([floor], 0, 0, 0.5, [2], recombine=True)[:2]
    upper = geo.extrude([middle], 0, 0, 0.5)[1]
    geo.synchronize()
    gmsh.model.addPhysicalGroup(3, [lower[1], upper[1]], 1, "all")
    gmsh.model.addPhysicalGroup(3, [upper[1]], 2, "upper")
    gmsh.model.addPhysicalGroup(2, [floor[1]], 3, "floor")
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.4)
    gmsh.model.mesh.generate(3)


@pytest.mark.parametrize(
    ("version", "binary", "parts"),
    [(2.2, 0, 0), (2.2, 1, 0), (4.0, 0, 0), (4.1, 1, 0), (4.1, 0, 3)],
)
def test_what_gmsh_writes(tmp_path, gmsh, version, binary, parts):
    mesh_a_box(gmsh)
    if parts:
        gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", 1)
        gmsh.model.mesh.partition(parts)
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.write(str(path := tmp_path / "a.msh"))
    (mesh, _), (skin, _) = loaded(path), loaded(path, surface=True)
    assert (mesh.measure, skin.measure) == pytest.approx((1, 6))
    assert mesh.volumes[mesh.data.cell["group:2"] == 2].sum() == pytest.approx(0.5)
    assert mesh.data.names["group:2"] == {2: "upper"}
    assert len(mesh.data.facets) == 8 and set(mesh.data.facet["group"]) == {3}


@pytest.mark.parametrize("binary", [0, 1])
def test_views_that_gmsh_appends_and_values_at_corners(tmp_path, gmsh, binary):
    mesh_a_box(gmsh)
    gmsh.option.setNumber("Mesh.Binary", binary)
    nodes, points, _ = gmsh.model.mesh.getNodes()
    x = dict(zip(nodes, points[::3], strict=True))
    _, labels, corners = gmsh.model.mesh.getElements(3)
    rows = [
        row
        for some, all_ in zip(labels, corners, strict=True)
        for row in all_.reshape(len(some), -1)
    ]
    views = {
        "NodeData": (nodes, points[::3, None]),
        "ElementNodeData": (np.concatenate(labels), [[x[node] for node in row] for row in rows]),
    }
    for kind, (tags, values) in views.items():
        gmsh.view.addModelData(view := gmsh.view.add(kind), 0, "", kind, tags, values)
        gmsh.view.write(view, str(tmp_path / "a.msh"), append=kind != "NodeData")
    mesh, _ = loaded(tmp_path / "a.msh")
    assert mesh.measure == pytest.approx(1)
    assert mesh.data.point["NodeData"] == pytest.approx(mesh.points[:, 0])
    assert mesh.data.corner["ElementNodeData"] == pytest.approx(mesh.points[mesh.simplices, 0])


@pytest.mark.parametrize("suffix", [".mesh", ".meshb"])
def test_mmg_finds_our_references_and_metric(tmp_path, suffix):
    program = Path(pytest.importorskip("mmgpy").__file__).parent / "bin" / "mmg3d_O3"
    block = samples.tagged_block()
    tensors = np.tile(TENSOR, (block.vertex_count, 1, 1))
    mesh = dlc.Manifold.from_metric(block.points, block.simplices, tensors, data=block.data)
    assert "--metric sol" in saved(tmp_path / f"a{suffix}", mesh)
    unchanged = ["-noinsert", "-noswap", "-nomove", "-hgrad", "-1"]
    command = [program, f"a{suffix}", "-out", "b.mesh", *unchanged]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0 and re.search(r"a\.solb? OPENED", done.stdout), done.stdout
    back, _ = loaded(tmp_path / "b.mesh", metric="sol")
    centre = np.abs(back.points - block.points.mean(axis=0)).sum(axis=1).argmin()
    assert back.metric[centre] == pytest.approx(TENSOR)  # mmg alters those on the boundary
    assert np.bincount(back.data.cell["group"]).tolist() == [0, 24, 24]
    assert np.count_nonzero(back.data.facet["group"] == 1) >= len(block.data.facets)
    assert loaded(tmp_path / f"a{suffix}", metric="sol")[0].measure == pytest.approx(mesh.measure)


@pytest.mark.parametrize("suffix", [".vtu", ".vtp", ".vtk", ".msh", ".ply"])
def test_one_name_on_points_and_on_cells(tmp_path, suffix):
    mesh = octahedron(header={"unit": "inch"})
    point, cell = samples.POINTS[:, 0], mesh.volumes
    dlc.save(path := tmp_path / f"a{suffix}", mesh, point_data={"K": point}, cell_data={"K": cell})
    found = [(data.point["K"], data.cell["K"]) for data in [dlc.load(path).data]]
    if suffix == ".ply":
        raw = trimesh.load_mesh(path, process=False).metadata["_ply_raw"]
        found.append((raw["vertex"]["data"]["K"].ravel(), raw["face"]["data"]["K"].ravel()))
    elif suffix != ".msh":
        found.append((pv.read(path).point_data["K"], pv.read(path).cell_data["K"]))
    if suffix != ".vtp":
        other = meshio.read(path, "gmsh" if suffix == ".msh" else None)
        found.append((other.point_data["K"], other.cell_data["K"][0]))
    for at_points, on_cells in found:
        assert np.array_equal(at_points, point) and np.array_equal(on_cells, cell)


@pytest.mark.parametrize("suffix", [".ply", ".glb"])
@pytest.mark.parametrize("channels", [3, 4])
def test_new_vertex_colours_show_over_the_meshs_own_looks(tmp_path, suffix, channels):
    own = {"color": np.full((8, 3), 9, np.uint8), "material": np.arange(8) % 2 + 1}
    mesh = octahedron(point={"uv": samples.POINTS[:, :2]}, cell=own, header={"texture": "a.png"})
    color = np.uint8([[128, 10, 255, 255], [0, 188, 64, 255]] * 3)[:, :channels]
    saved(path := tmp_path / f"a{suffix}", mesh, point_data={"color": color})
    expected = color[:, :3] if suffix == ".ply" else np.array([[55, 1, 255], [0, 128, 13]] * 3)
    other = trimesh.load_mesh(path, process=False)
    assert other.visual.kind == "vertex"
    assert np.array_equal(other.visual.vertex_colors[:, :3], expected)
    if suffix == ".ply":
        assert np.array_equal(pv.read(path).point_data["RGBA"[:channels]], color)
        assert np.array_equal(meshio.read(path).point_data["red"], color[:, 0])
        assert np.array_equal(dlc.load(path).data.cell["color"], own["color"])
    else:
        linear = pv.read(path).combine().point_data["COLOR_0"]
        assert np.array_equal(np.rint(255 * linear[:, :3]), expected)
    assert np.array_equal(dlc.load(path).data.point["color"][:, :channels], color)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".msh"])
def test_meshio_finds_the_metric_and_values_on_edges(tmp_path, suffix):
    block = samples.tagged_block()
    tensors = np.tile(TENSOR, (block.vertex_count, 1, 1))
    mesh = dlc.Manifold.from_metric(block.points, block.simplices, tensors, data=block.data)
    hinges = mesh.dual.hinges
    saved(path := tmp_path / f"a{suffix}", mesh, hinge_data={"sum": hinges.sum(axis=1) / 2})
    other = meshio.read(path, "gmsh" if suffix == ".msh" else None)
    assert np.array_equal(other.point_data["dlc_metric"].reshape(-1, 3, 3), tensors)
    assert np.array_equal(
        2 * other.cell_data_dict["sum"]["line"], other.cells_dict["line"].sum(axis=1)
    )
