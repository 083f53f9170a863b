"""Masks and grey images: the surface lies where the file's own header puts it."""

import bz2
import gzip
import json
import zlib

import numpy as np
import pytest
import pyvista as pv
from scipy.spatial.transform import Rotation

import dlc
from dlc.geometry.data import header_numbers
from dlc.io.source import collect_reads
from tests.io.samples import lines, loaded, put, saved, words

# Oblique, with unequal voxels, and left-handed.
STEPS = np.diag([0.5, -0.75, 1.25]) @ Rotation.from_rotvec([0.3, 0.5, 0.2]).as_matrix()
ORIGIN = np.array([10.0, -20, 30])
PLACES = np.moveaxis(np.indices((28, 20, 14)), 0, -1) @ STEPS + ORIGIN
CENTRE = np.array([13.2, 9.1, 6.4]) @ STEPS + ORIGIN
DISTANCE = np.linalg.norm(PLACES - CENTRE, axis=-1)
BALL = (DISTANCE < 5).astype(np.int16)


def enclosed(mesh, cells=slice(None)):
    """The signed volume, and the centroid."""
    corners = mesh.points[mesh.simplices[cells]] - CENTRE
    volumes = np.linalg.det(corners) / 6
    return volumes.sum(), CENTRE + volumes @ corners.sum(axis=1) / 4 / volumes.sum()


def assert_ball(mesh):
    volume, centre = enclosed(mesh)
    assert volume == pytest.approx(4 / 3 * np.pi * 125, rel=0.03)
    assert centre == pytest.approx(CENTRE, abs=0.05)
    assert mesh.complex.euler_characteristic == 2 and not len(mesh.complex.boundary_facets)
    lattice = header_numbers(mesh.data, "voxels").reshape(4, 3)
    assert lattice == pytest.approx(np.vstack([STEPS, ORIGIN]), abs=1e-5)


def nrrd(values, *more, kind="short", encoding="raw", endian="little"):
    steps = ["none"] * (values.ndim - 3) + [f"({words(s).replace(' ', ',')})" for s in STEPS]
    head = lines(
        f"NRRD0004\n# a: comment\ntype: {kind}\ndimension: {values.ndim}\nendian: {endian}",
        f"sizes: {words(values.shape)}\nspace directions: {' '.join(steps)}",
        f"encoding: {encoding}\nspace origin: (10,-20,30)",
        more,
    )
    pack = {"raw": bytes, "gzip": gzip.compress, "bz2": bz2.compress}.get(encoding)
    body = pack(values.tobytes("F")) if pack else words(values.ravel("F")).encode()
    return head.encode() + b"\n" + body


def metaimage(values, kind="SHORT", file="LOCAL", packed=False):
    spacings = np.linalg.norm(STEPS, axis=1)
    head = lines(
        f"ObjectType = Image\nNDims = 3\nCompressedData = {packed}\nOffset = 10 -20 30",
        f"TransformMatrix = {words((STEPS / spacings[:, None]).ravel())}",
        f"ElementSpacing = {words(spacings)}\nDimSize = {words(values.shape)}",
        f"ElementType = MET_{kind}\nElementDataFile = {file}",
    )
    body = (zlib.compress if packed else bytes)(values.tobytes("F"))
    return head.encode() + (body if file == "LOCAL" else b"")


def grid_of(values, on_cells=False):
    spacings = np.linalg.norm(STEPS, axis=1)
    grid = pv.ImageData(dimensions=np.array(values.shape) + on_cells, spacing=spacings)
    grid.direction_matrix = (STEPS / spacings[:, None]).T
    grid.offset = (2, 0, 1)
    grid.origin = ORIGIN - (np.array([2, 0, 1]) + on_cells / 2) @ STEPS
    (grid.cell_data if on_cells else grid.point_data)["mask"] = values.ravel("F")
    return grid


FILES = {
    "raw.nrrd": nrrd(BALL),
    "gzip.nrrd": nrrd(BALL.astype(">u2"), kind="unsigned short", encoding="gzip", endian="big"),
    "bz2.nrrd": nrrd(BALL.astype("f4"), kind="float", encoding="bz2"),
    "text.nrrd": nrrd(BALL, encoding="ascii"),
    "raw.mha": metaimage(255 * BALL),
    "wide.mha": metaimage(BALL.astype("i8"), "LONG_LONG", packed=True),
}


@pytest.mark.parametrize("name", FILES)
def test_a_mask_lies_in_its_world_and_a_cut_one_is_refused(tmp_path, name):
    assert_ball(dlc.load(put(tmp_path, name, FILES[name])))
    with pytest.raises(dlc.FileError, match="ends early"):
        dlc.load(put(tmp_path, name, FILES[name][:-2]))


def test_detached_voxels_are_read_from_the_folder_alone(tmp_path):
    voxels = put(tmp_path, "a.raw", BALL.tobytes("F"))
    header = nrrd(BALL, "data file: a.raw").partition(b"\n\n")[0]
    for name, text in {"a.mhd": metaimage(BALL, file="a.raw"), "a.nhdr": header}.items():
        with collect_reads() as read:
            assert_ball(dlc.load(put(tmp_path, name, text)))
        assert read == {voxels}
        with pytest.raises(dlc.FileError, match="outside its folder"):
            dlc.load(put(tmp_path, name, text.replace(b"a.raw", b"../a.raw")))


def test_nifti_from_the_command_line_keeps_its_lattice(tmp_path, run):
    nibabel = pytest.importorskip("nibabel")
    affine = np.column_stack([np.vstack([STEPS, ORIGIN]), [0, 0, 0, 1]]).T
    labels = np.where(DISTANCE > 5.9, 0, 2 + BALL).astype(np.float32)[..., None]
    nibabel.save(image := nibabel.Nifti1Image(labels, affine), tmp_path / "a.nii.gz")
    assert_ball(mesh := dlc.load(image, label=3))
    saved(tmp_path / "a.ply", mesh)
    assert_ball(dlc.load(tmp_path / "a.ply"))
    figures = json.loads(run("info", tmp_path / "a.nii.gz", "--label", 3, "--json").stdout)
    assert figures["measure"] == pytest.approx(mesh.measure, rel=1e-5)


def test_vtk_images_with_values_on_points_or_cells(tmp_path):
    assert_ball(dlc.load(grid_of(BALL)))
    grid_of(BALL, on_cells=True).save(tmp_path / "a.vti")
    assert_ball(dlc.load(tmp_path / "a.vti"))


def test_each_label_is_a_closed_piece_and_a_level_joins_them():
    halves = grid_of(BALL * np.where(PLACES[..., 0] < CENTRE[0], 2, 41))
    mesh, notices = loaded(halves)
    assert "2, 41" in notices and mesh.complex.euler_characteristic == 4
    for tag in (2, 41):
        part = enclosed(mesh, mesh.data.cell["label"] == tag)[0]
        assert part == pytest.approx(enclosed(dlc.load(halves, label=tag))[0])
    assert dlc.load(halves, label="41,2").measure == pytest.approx(mesh.measure)
    assert_ball(dlc.load(halves, level=1))
    with pytest.raises(dlc.MeshError, match=r"no voxel has the label 3; the labels are 2, 41"):
        dlc.load(halves, label=3)


def test_slicers_overlapping_segments_have_names(tmp_path):
    fields = [
        f"Segment{i}_{key}:={value}"
        for i, name in enumerate(["core", "Whole tumour"])
        for key, value in {"Name": name, "Layer": i, "LabelValue": 1}.items()
    ]
    both = np.stack([DISTANCE < 2, BALL]).astype(np.int16)
    path = put(tmp_path, "a.seg.nrrd", nrrd(both, *fields))
    assert loaded(path)[0].data.names["label"] == {1: "core", 2: "Whole tumour"}
    assert_ball(dlc.load(path, label="whole tumour"))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_level_of_grey_values_is_interpolated_and_faces_outward(sign):
    grey = grid_of(np.rint(sign * 100 * DISTANCE).astype(np.int16))
    mesh = dlc.load(grey, level=sign * 500)  # many voxels have just that value
    assert np.abs(np.linalg.norm(mesh.points - CENTRE, axis=1) - 5).max() < 0.05
    assert enclosed(mesh)[0] > 0 and not mesh.degenerate.any() and "voxels" not in mesh.data.header
    with pytest.raises(dlc.MeshError, match=r"grey values, from .*--level"):
        dlc.load(grey)
    with pytest.raises(dlc.MeshError, match="no level 5000"):
        dlc.load(grey, level=5000)


def test_a_blurred_mask_is_not_taken_for_labels():
    with pytest.raises(dlc.MeshError, match="grey values"):
        dlc.load(grid_of(np.clip(128 - 100 * (DISTANCE - 5), 0, 255).astype(np.uint8)))


def test_any_mask_gives_a_closed_manifold():
    speckle = np.random.default_rng(0).random((12, 12, 12)) < 0.5
    mesh, notices = loaded(grid_of(speckle))
    assert "flat cap" in notices and enclosed(mesh)[0] > 0
    complex = mesh.complex
    assert not len(complex.boundary_facets) and not len(complex.cut_facets)
    assert (complex.orientation > 0).all() and not mesh.dual.pinched.any()


def test_choices_that_make_no_sense(tmp_path):
    for source, options, cause in [
        (grid_of(BALL), {"label": 1, "level": 1}, "not both"),
        (grid_of(BALL), {"label": 1.5}, "whole number"),
        (grid_of(0 * BALL), {}, "is empty"),
        (pv.Sphere(), {"label": 1}, "this is a mesh"),
    ]:
        with pytest.raises(dlc.DlcError, match=cause):
            dlc.load(source, **options)
