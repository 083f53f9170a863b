"""Gmsh, Medit and VTK files, most of them written by meshio and VTK."""

import struct

import meshio
import numpy as np
import pytest
import pyvista as pv
from vtkmodules import vtkIOLegacy, vtkIOXML

import dlc
from tests.io import samples
from tests.io.samples import FACES, POINTS, assert_octahedron, lines, loaded, put, saved, words

CORNERS = np.vstack([np.zeros(3), np.eye(3)])
MIDDLES = CORNERS[[[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]]].mean(axis=1)
MESHIO = [
    ("a.msh", {"file_format": "gmsh22", "binary": False}),
    ("a.msh", {"file_format": "gmsh22", "binary": True}),
    ("a.mesh", {}),
    ("a.meshb", {}),
    ("a.vtk", {"binary": False}),
    ("a.vtk", {"file_format": "vtk42"}),
    ("a.vtu", {"binary": False}),
    ("a.vtu", {"compression": "lzma"}),
    ("a.vtu", {"compression": None}),
]
MODERN = [("a.msh", {"file_format": "gmsh", "binary": binary}) for binary in (False, True)]


@pytest.mark.parametrize(("name", "options"), MESHIO)
def test_tetrahedra_with_their_boundary_are_a_volume_mesh(tmp_path, name, options):
    block = samples.tagged_block()
    tags = [block.data.facet["group"] + 6, block.data.cell["group"]]
    cells = [("triangle", block.data.facets), ("tetra", block.simplices)]
    meshio.Mesh(block.points, cells, cell_data={"gmsh:physical": tags}).write(
        tmp_path / name, **options
    )
    mesh = dlc.load(tmp_path / name)
    assert np.array_equal(mesh.points, block.points)
    assert np.array_equal(mesh.simplices, block.simplices)
    assert np.array_equal(mesh.data.facets, block.data.facets)
    key = "gmsh:physical" if ".vt" in name else "group"
    assert np.array_equal(mesh.data.cell[key], tags[1])
    skin = dlc.load(tmp_path / name, surface=True)
    side = np.ptp(block.points)
    assert (skin.dimension, skin.measure) == (2, pytest.approx(6 * side**2))
    assert np.linalg.det(skin.points[skin.simplices]).sum() / 6 == pytest.approx(side**3)
    assert skin.volumes[skin.data.cell[key] == 7].sum() == pytest.approx(side**2)


@pytest.mark.parametrize(("name", "options"), [m for m in MESHIO + MODERN if ".mesh" not in m[0]])
def test_second_order_cells_use_their_corners(tmp_path, name, options):
    cells = [("tetra10", [range(10)])]
    meshio.Mesh(np.vstack([CORNERS, MIDDLES]), cells).write(tmp_path / name, **options)
    mesh, notices = loaded(tmp_path / name)
    assert (mesh.simplices.tolist(), mesh.vertex_count) == ([[0, 1, 2, 3]], 10)
    assert "corners only" in notices


@pytest.mark.parametrize(("name", "options"), MESHIO + MODERN)
@pytest.mark.parametrize(
    ("kind", "corners", "volume"),
    [
        ("hexahedron", range(8), 1),
        ("wedge", [0, 1, 3, 4, 5, 7], 1 / 2),
        ("pyramid", [0, 1, 2, 3, 4], 1 / 3),
    ],
)
def test_other_solids_become_tetrahedra(tmp_path, name, options, kind, corners, volume):
    other = meshio.Mesh(samples.CUBE, [(kind, [corners])])
    other.write(tmp_path / name, **options)
    for source in (tmp_path / name, other):
        mesh, notices = loaded(source)
        assert (mesh.dimension, mesh.measure) == (3, pytest.approx(volume))
        assert "were cut into" in notices


def test_cells_of_an_unknown_shape_are_refused_by_name(tmp_path):
    with pytest.raises(dlc.MeshError, match="convex point set"):
        dlc.load(pv.UnstructuredGrid([8, *range(8)], [41], samples.CUBE))
    with pytest.raises(dlc.FileError, match="Gmsh type 34"):
        dlc.load(put(tmp_path, "a.msh", samples.gmsh(types=[34] * 8)))
    with pytest.raises(dlc.FileError, match="Medit trianglesp3"):
        dlc.load(put(tmp_path, "a.mesh", samples.medit(keyword="TrianglesP3")))


def test_a_partly_tagged_gmsh_4_file_with_scattered_numbers(tmp_path):
    text = lines(
        '$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n2 5 "the lid"\n$EndPhysicalNames',
        "$Entities\n0 0 2 0\n1 0 0 0 1 1 1 1 5 0\n2 0 0 0 1 1 1 0 0\n$EndEntities",
        "$Nodes\n1 6 10 60\n2 1 0 6\n60 50 40 30 20 10",
        map(words, POINTS),
        "$EndNodes\n$Elements\n2 8 1 8\n2 1 2 4",
        (f"{i + 1} {words(60 - 10 * FACES[i])}" for i in range(4)),
        "2 2 2 4",
        (f"{i + 1} {words(60 - 10 * FACES[i])}" for i in range(4, 8)),
        '$EndElements\n$NodeData\n1\n"heat"\n1\n0\n3\n0\n1\n2\n10 0.5\n60 4\n$EndNodeData',
    )
    mesh = dlc.load(put(tmp_path, "a.msh", text))
    assert np.array_equal(mesh.points, POINTS) and np.array_equal(mesh.simplices, FACES)
    assert mesh.data.cell["group"].tolist() == [5] * 4 + [0] * 4
    assert mesh.data.names == {"group": {5: "the lid"}}
    np.testing.assert_array_equal(mesh.data.point["heat"], [4, *[np.nan] * 4, 0.5])


@pytest.mark.parametrize("order", "<>")
def test_gmsh_2_as_gmsh_writes_it_with_a_copy_for_each_group(tmp_path, order):
    copies = [(face, group) for face in FACES + 1 for group in (3, 4)]
    content = b"".join(
        [b"$MeshFormat\n2.2 1 8\n", struct.pack(f"{order}i", 1), b"\n$EndMeshFormat\n$Nodes\n6\n"]
        + [struct.pack(f"{order}i3d", i + 1, *point) for i, point in enumerate(POINTS)]
        + [b"\n$EndNodes\n$Elements\n17\n"]
        + [struct.pack(f"{order}9i", 2, 1, 2, i, g, 1, *f) for i, (f, g) in enumerate(copies, 1)]
        + [struct.pack(f"{order}8i", 1, 1, 2, 17, 9, 1, 1, 3), b"\n$EndElements\n"]
    )
    mesh, notices = loaded(put(tmp_path, "a.msh", content))
    assert_octahedron(mesh)
    assert (mesh.data.facets.tolist(), mesh.data.facet["group"].tolist()) == ([[0, 2]], [9])
    assert (set(mesh.data.cell["group"]), set(mesh.data.cell["group:2"])) == ({3}, {4})
    assert "group:2" not in mesh.data.facet and not notices


def test_lower_elements_that_bound_nothing_are_left_out(tmp_path):
    text = samples.gmsh(POINTS, [*FACES, [0, 1], [0, 2], [3]], [2] * 8 + [1, 1, 15])
    mesh, notices = loaded(put(tmp_path, "a.msh", text))
    assert mesh.data.facets.tolist() == [[0, 2]]
    assert "1 line elements that bound no cell" in notices and "1 point elements" in notices


def test_medit_tensors_come_in_its_own_order(tmp_path):
    tensor = [[4, 0.1, 0.2], [0.1, 5, 0.3], [0.2, 0.3, 6]]
    text = samples.medit(CORNERS, [range(4)], "Tetrahedra").replace("End", "Corners\n1\n2\nEnd")
    solution = "MeshVersionFormatted 2\nDimension 3\nSolAtVertices\n4\n1 3"
    put(tmp_path, "a.sol", lines(solution, ["4 0.1 5 0.2 0.3 6"] * 4, "End"))
    mesh, notices = loaded(put(tmp_path, "a.mesh", text), metric="sol")
    assert mesh.metric.tolist() == [tensor] * 4
    assert "'Corners'" in notices
    put(tmp_path, "a.sol", "from another mesh")
    assert "a.sol was left out" in loaded(tmp_path / "a.mesh")[1]


def decorated():
    """Lines, polygons and a strip, with arrays of many types."""
    mesh = pv.PolyData(
        POINTS, faces=[3, 0, 2, 4, 4, 0, 2, 1, 3], lines=[2, 0, 2], strips=[3, 1, 3, 5]
    )
    mesh.point_data["a vector"] = POINTS.astype(np.float32)
    mesh.point_data["big"] = 2**60 + np.arange(6)
    mesh.point_data["words"] = ["a b", "", "c", "d", "e", "f" * 70]
    mesh.point_data.active_normals = POINTS
    mesh.cell_data["row"] = np.arange(4, dtype=np.int16)
    mesh.GetPoints().GetData().GetRange(-1)  # which makes VTK write METADATA and InformationKey
    return mesh


def assert_decorated(path):
    mesh = dlc.load(path)
    assert np.array_equal(mesh.points, POINTS)
    assert mesh.simplices.tolist() == [[0, 2, 4], [0, 2, 1], [0, 1, 3], [1, 3, 5]]
    assert (mesh.data.cell["row"].tolist(), mesh.data.facet["row"].tolist()) == ([1, 2, 2, 3], [0])
    for name, values in decorated().point_data.items():
        assert np.array_equal(mesh.data.point[name], values), name


@pytest.mark.parametrize("grid", [False, True])
@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "raw"])
@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
def test_every_encoding_of_vtk_xml(tmp_path, grid, mode, compressor):
    path = tmp_path / ("a.vtu" if grid else "a.vtp")
    writer = vtkIOXML.vtkXMLUnstructuredGridWriter() if grid else vtkIOXML.vtkXMLPolyDataWriter()
    writer.SetInputData(decorated().cast_to_unstructured_grid() if grid else decorated())
    writer.SetFileName(path)
    getattr(writer, f"SetDataModeTo{mode.replace('raw', 'Appended')}")()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    writer.SetEncodeAppendedData(mode != "raw")
    writer.SetBlockSize(64)
    if grid:
        writer.SetHeaderTypeToUInt64()
        writer.SetByteOrderToBigEndian()
    writer.Write()
    assert_decorated(path)


@pytest.mark.parametrize("grid", [False, True])
@pytest.mark.parametrize("mode", ["ASCII", "Binary"])
@pytest.mark.parametrize("version", [42, 51])
def test_every_encoding_of_legacy_vtk(tmp_path, grid, mode, version):
    writer = vtkIOLegacy.vtkUnstructuredGridWriter() if grid else vtkIOLegacy.vtkPolyDataWriter()
    writer.SetInputData(decorated().cast_to_unstructured_grid() if grid else decorated())
    writer.SetFileName(tmp_path / "a.vtk")
    writer.SetFileVersion(version)
    getattr(writer, f"SetFileTypeTo{mode}")()
    writer.Write()
    assert_decorated(tmp_path / "a.vtk")


def test_every_piece_of_a_vtk_file_is_read(tmp_path):
    first, second = samples.vtp(), samples.vtp(POINTS + 9)
    text = first[: first.index("</PolyData>")] + second[second.index("<Piece") :]
    mesh = dlc.load(put(tmp_path, "a.vtp", text))
    assert np.array_equal(mesh.simplices, np.vstack([FACES, FACES + 6]))


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".msh", ".npz"])
@pytest.mark.parametrize("place", ["point", "cell"])
def test_a_field_as_the_metric(tmp_path, suffix, place):
    block, path = dlc.shapes.grid(3, divisions=1), tmp_path / f"a{suffix}"
    tensor = np.array([[4, 0.1, 0.2], [0.1, 5, 0.3], [0.2, 0.3, 6]])
    rows = block.vertex_count if place == "point" else len(block.simplices)
    fields = {"full": tensor, "flat": tensor.ravel(), "six": [4, 5, 6, 0.1, 0.3, 0.2], "one": 1.0}
    saved(path, block, **{f"{place}_data": {n: np.array([v] * rows) for n, v in fields.items()}})
    for name in ("full", "flat", "six"):
        assert np.array_equal(dlc.load(path, metric=name).metric, [tensor] * rows)
    with pytest.raises(dlc.MetricError, match="9 components, or 6 if symmetric, and it has 1"):
        dlc.load(path, metric="one")
    with pytest.raises(dlc.MetricError, match=r"no point or cell field is called 'g'.*'six'"):
        dlc.load(path, metric="g")


@pytest.mark.parametrize("values", [[4, 9, 1], [4, 1, 1, 9], [4, 1, 0, 1, 9, 0, 0, 0, 0]])
def test_plane_tensors_on_a_flat_mesh(tmp_path, values):
    square = dlc.shapes.grid(2, divisions=2)
    saved(tmp_path / "a.ply", square, point_data={"g": np.tile(values, (9, 1))})
    assert dlc.load(tmp_path / "a.ply", metric="g").measure == pytest.approx(
        35**0.5 * square.measure
    )


def test_cell_tensors_that_disagree_are_reconciled_on_request(tmp_path):
    block = dlc.shapes.grid(3, divisions=1)
    tensors = np.eye(3) * np.linspace(1, 1.1, len(block.simplices))[:, None, None]
    saved(tmp_path / "a.vtu", block, cell_data={"g": tensors})
    with pytest.raises(dlc.MetricError, match="disagree"):
        dlc.load(tmp_path / "a.vtu", metric="g")
    expected = dlc.Manifold.from_metric(block.points, block.simplices, tensors, reconcile=True)
    mesh = dlc.load(tmp_path / "a.vtu", metric="g", reconcile=True)
    assert np.array_equal(mesh.edge_lengths, expected.edge_lengths)
    skin = dlc.load(tmp_path / "a.vtu", metric="g", reconcile=True, surface=True)
    assert set(skin.edge_lengths) <= set(expected.edge_lengths)
