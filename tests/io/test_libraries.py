"""Files that other libraries read and write for us. Each call starts a process, so they are few."""

import sys
import zipfile

import h5py
import meshio
import numpy as np
import pytest
import pyvista as pv
import trimesh
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import dlc
from dlc.io import Limits
from dlc.io.libraries.process import LIBRARY_BYTES, Call
from tests.io import samples
from tests.io.samples import AREA, CUBE, FACES, POINTS, assert_octahedron, lines, loaded, put, saved


@pytest.fixture(autouse=True)
def nothing_is_printed(capfd):
    yield
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.msh", '(0 "")\n(2 3)\n(13 (0 1 4 0))\n', "Fluent"),
        ("a.su2", "NDIME= 7\n", "meshio could not read it"),  # where meshio prints and exits
    ],
)
def test_what_meshio_would_misread_is_refused_by_name(tmp_path, name, text, cause):
    with pytest.raises(dlc.FileError, match=f"{name}: .*{cause}"):
        dlc.load(put(tmp_path, name, text))


@pytest.mark.parametrize("suffix", [".xdmf", ".vtkhdf"])
def test_volumes_written_by_libraries(tmp_path, suffix):
    block, path = samples.tagged_block(), tmp_path / f"a{suffix}"
    tensors = np.eye(3) * (2 + block.points[:, :1, None])
    mesh = dlc.Manifold.from_metric(block.points, block.simplices, tensors, data=block.data)
    notices = saved(path, mesh, point_data={"x": block.points[:, 0]})
    back, _ = loaded(path)
    assert np.array_equal(back.points, block.points) and np.array_equal(
        back.simplices, block.simplices
    )
    assert np.array_equal(back.data.cell["group"], block.data.cell["group"])
    assert np.array_equal(back.metric, tensors) and "metric" not in notices
    assert np.array_equal(back.data.facets, block.data.facets)
    if suffix == ".xdmf":  # PyVista fails on a file that has no times
        (reader := vtkXdmfReader()).SetFileName(str(path))
        reader.Update()
    other = pv.read(path) if suffix == ".vtkhdf" else pv.wrap(reader.GetOutputDataObject(0))["mesh"]
    assert np.array_equal(other.point_data["x"], block.points[:, 0])


def test_an_xdmf_series_is_one_mesh_at_its_first_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where meshio puts the heavy data
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as series:
        series.write_points_cells(POINTS, [("triangle", FACES)])
        for time in (0, 1):
            series.write_data(time, point_data={"u": POINTS[:, 0] + time})
    mesh, notices = loaded("a.xdmf")
    assert_octahedron(mesh)
    assert np.array_equal(mesh.data.point["u"], POINTS[:, 0]) and "2 time steps" in notices


def test_exodus_keeps_its_nodes_and_their_values(tmp_path):
    pytest.importorskip("netCDF4")
    cells = [("wedge", [[0, 1, 2, 4, 5, 6]]), ("wedge", [[0, 2, 3, 4, 6, 7]])]
    meshio.Mesh(CUBE, cells, {"x": CUBE[:, 0]}).write(tmp_path / "a.exo")
    mesh, _ = loaded(tmp_path / "a.exo")
    assert np.array_equal(mesh.points, CUBE) and np.array_equal(mesh.data.point["x"], CUBE[:, 0])
    assert np.bincount(mesh.data.cell["group"], mesh.volumes) == pytest.approx([0.5, 0.5])


def parallel_file(*pieces):
    return lines(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>',
        '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>',
        (f'<Piece Source="{piece}"/>' for piece in pieces),
        "</PUnstructuredGrid></VTKFile>",
    )


def test_the_pieces_of_a_parallel_file_are_one_mesh_and_a_cut_piece_is_refused(tmp_path):
    (tmp_path / "parts").mkdir()
    for i, order in enumerate([range(8), [6, 5, 4, 7, 2, 1, 0, 3]]):
        points = CUBE[order] + [i, 0, 0]
        pv.UnstructuredGrid([8, *range(8)], [12], points).save(tmp_path / f"parts/{i}.vtu")
    path = put(tmp_path, "a.pvtu", parallel_file("parts/0.vtu", "parts/1.vtu"))
    skin, _ = loaded(path, surface=True)
    assert (skin.vertex_count, skin.measure) == (12, pytest.approx(10))
    put(tmp_path, "parts/1.vtu", (tmp_path / "parts/1.vtu").read_bytes()[:-200])
    with pytest.raises(dlc.FileError, match="ends early"):
        dlc.load(path)


def test_structured_grids_and_images(tmp_path):
    grid = pv.StructuredGrid(*np.meshgrid([0.0, 1, 3], [0.0, 1], [0.0, 2], indexing="ij"))
    grid.hide_cells([0], inplace=True)
    grid.save(path := tmp_path / "a.vtk", binary=False)
    text = path.read_text()
    assert loaded(put(tmp_path, "a.vtk", text.encode("utf-16")))[0].measure == pytest.approx(4)
    with pytest.raises(dlc.FileError, match="cut or damaged"):
        dlc.load(put(tmp_path, "a.vtk", text[: text.index("CELL_DATA") - 12]))
    with pytest.raises(dlc.MeshError, match="image volume"):
        dlc.load(pv.ImageData(dimensions=(2, 2, 2)))


def test_collada_objects_are_placed_and_welded_one_by_one(tmp_path):
    pytest.importorskip("collada")
    twins = [trimesh.Trimesh(POINTS + np.array([x, 0, 0]), FACES) for x in (0, 2.5)]
    document = trimesh.exchange.dae.export_collada(twins)
    with zipfile.ZipFile(tmp_path / "a.zae", "w") as archive:
        archive.writestr("a.dae", document)
    mesh, _ = loaded(tmp_path / "a.zae")
    assert (mesh.vertex_count, mesh.measure) == (12, pytest.approx(2 * AREA))
    assert mesh.complex.euler_characteristic == 4


def test_gifti_maps_and_freesurfer(tmp_path):
    nibabel = pytest.importorskip("nibabel")
    nibabel.freesurfer.write_geometry(tmp_path / "lh.pial.T1", POINTS, FACES)
    assert_octahedron(mesh := dlc.load(tmp_path / "lh.pial.T1"))
    for name, first in {"a.gii": 2, "a.func.gii": 0}.items():
        assert not saved(tmp_path / name, mesh, point_data={"K": POINTS[:, 0]})
        (array,) = nibabel.load(tmp_path / name).darrays[first:]
        assert array.meta["Name"] == "K" and np.array_equal(array.data, POINTS[:, 0])
    assert_octahedron(back := dlc.load(tmp_path / "a.gii"))
    assert np.array_equal(back.data.point["K"], POINTS[:, 0])


@pytest.mark.parametrize(
    ("reader", "name", "writer"),
    [
        ("trimesh", "a.stl", samples.stl),
        ("meshio", "a.off", samples.off),
        ("pyvista", "a.vtp", samples.vtp),
    ],
)
def test_a_forced_reader(tmp_path, run, monkeypatch, reader, name, writer):
    path = put(tmp_path, name, writer())
    monkeypatch.setattr("dlc.io.loading.module_for", None)
    result = run("info", path, "--reader", reader.upper(), "--json")
    assert '"vertices": 6' in result.stdout and '"euler_characteristic": 2' in result.stdout


def test_a_forced_reader_is_checked_like_ours(tmp_path):
    path = put(tmp_path, "a.off", samples.off(faces=[*FACES, [0, 1, 6]]))
    with pytest.raises(dlc.FileError, match="out of range"):
        dlc.load(path, reader="meshio")
    with pytest.raises(dlc.DlcError, match="trimesh, meshio or pyvista"):
        dlc.load(path, reader="vtk")


def test_a_missing_package_is_named_with_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nibabel", None)
    with pytest.raises(dlc.errors.DependencyError, match=r"dlc\[formats\]: pip install nibabel"):
        dlc.load(put(tmp_path, "a.gii", "<GIFTI/>"))
    with pytest.raises(dlc.errors.DependencyError, match="pip install nibabel"):
        dlc.save(tmp_path / "b.gii", dlc.shapes.icosphere(level=0))


def test_references_stay_in_the_folder(tmp_path):
    (folder := tmp_path / "inner").mkdir()
    outside = put(tmp_path, "outside.vtu", "private")
    (folder / "link.vtu").symlink_to(outside)
    put(folder, "inner.pvtu", parallel_file("../outside.vtu"))
    with h5py.File(folder / "linked.vtkhdf", "w") as file:
        file["VTKHDF"] = h5py.ExternalLink(str(outside), "/")
    heavy = '<Xdmf><DataItem Format="{}">{}</DataItem></Xdmf>'
    for name, text in {
        "a.pvtu": parallel_file(outside),
        "b.pvtu": parallel_file("link.vtu"),
        "a.pvd": '<VTKFile type="Collection"><DataSet file="inner.pvtu"/></VTKFile>',
        "a.inp": "*INCLUDE, INPUT=../outside.vtu\n",
        "a.bdf": f"INCLUDE '{outside}'\n",
        "a.xdmf": heavy.format("HDF", "../outside.vtu:/points"),
        "b.xdmf": heavy.format("Binary", outside),
        "linked.vtkhdf": (folder / "linked.vtkhdf").read_bytes(),
    }.items():
        with pytest.raises(dlc.FileError, match="outside its folder"):
            dlc.load(put(folder, name, text))
    with pytest.raises(dlc.FileError, match="DOCTYPE"):
        dlc.load(put(folder, "a.xdmf", '<!DOCTYPE Xdmf [<!ENTITY a "b">]><Xdmf/>'))
    with pytest.raises(dlc.FileError, match="without end"):
        dlc.load(put(folder, "a.inp", "*INCLUDE, INPUT=a.inp\n"))
    with pytest.raises(dlc.FileError, match="cannot tell which other files"):
        dlc.load(put(folder, "a.case", "FORMAT\n"), reader="pyvista")


def test_the_limits_hold_for_libraries(tmp_path):
    path = put(tmp_path, "a.off", samples.off())
    for limits in (Limits(cells=7), Limits(unpacked_bytes=100)):
        with pytest.raises(dlc.FileError, match="over the limit"):
            dlc.load(path, reader="meshio", limits=limits)
    with pytest.raises(dlc.FileError, match=r"in 1 s.*--limit-seconds"):  # meshio waits for more
        dlc.load(put(tmp_path, "a.off", "OFF\n"), reader="meshio", limits=Limits(seconds=1))


@pytest.mark.parametrize(
    ("module", "function", "argument", "cause"),
    [
        ("os", "_exit", 3, "crashed, with status 3"),
        ("builtins", "bytearray", 2 * LIBRARY_BYTES, "--limit-unpacked-bytes"),
    ],
)
def test_a_library_that_dies_or_grows_costs_only_its_process(
    tmp_path, module, function, argument, cause
):
    with pytest.raises(dlc.FileError, match=cause):
        Call(module, function, (argument,), "it failed", 5, LIBRARY_BYTES).run(tmp_path)
