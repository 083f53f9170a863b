"""Brain surfaces keep their registration, their metadata and their tables of labels."""

import numpy as np
import pytest

import dlc
from tests.io.samples import FACES, POINTS, loaded, put, saved

nibabel = pytest.importorskip("nibabel")
gifti = nibabel.gifti


def test_the_volume_geometry_goes_through_gifti_and_back(tmp_path):
    volume = {"head": [2, 0, 20], "valid": "1  # volume info valid", "filename": "my T1.mgz"}
    volume |= {"volume": [200, 210, 220], "voxelsize": [0.8, 0.9, 1], "cras": [5, -18.5, 22]}
    volume |= dict(zip(["xras", "yras", "zras"], np.eye(3)[::-1], strict=True))
    nibabel.freesurfer.write_geometry(tmp_path / "lh.pial", POINTS, FACES, volume_info=volume)
    assert not saved(tmp_path / "lh.surf.gii", dlc.load(tmp_path / "lh.pial"))
    assert nibabel.load(tmp_path / "lh.surf.gii").darrays[0].meta["VolGeomC_A"] == "-18.5"
    assert not saved(tmp_path / "lh.white", dlc.load(tmp_path / "lh.surf.gii"))
    back = nibabel.freesurfer.read_geometry(tmp_path / "lh.white", read_metadata=True)[2]
    np.testing.assert_equal(dict(back), volume)


def test_metadata_and_labels_outlast_another_format(tmp_path):
    matrix = np.eye(4) + np.eye(4, k=3) * 7
    about = {"AnatomicalStructurePrimary": "CortexLeft", "GeometricType": "Anatomical"}
    image = gifti.GiftiImage(meta=gifti.GiftiMetaData(Subject="bert"))
    space = gifti.GiftiCoordSystem(1, 3, matrix)
    image.darrays = [
        gifti.GiftiDataArray(POINTS.astype("f4"), "pointset", coordsys=space, meta=about),
        gifti.GiftiDataArray(FACES.astype("i4"), "triangle", meta={"TopologicalType": "Closed"}),
        gifti.GiftiDataArray(np.int32([1, 1, 9, 9, 1, 9]), "label", meta={"Name": "parcels"}),
    ]
    for key, name in {1: "front", 9: "back", 12: "absent"}.items():
        image.labeltable.labels.append(label := gifti.GiftiLabel(key, key / 16, 0, 1, 1))
        label.label = name
    image.to_filename(tmp_path / "a.gii")
    assert not saved(tmp_path / "a.ply", loaded(tmp_path / "a.gii")[0])
    mesh = dlc.load(tmp_path / "a.ply")

    assert not saved(tmp_path / "b.gii", mesh)
    back = nibabel.load(tmp_path / "b.gii")
    assert back.meta["Subject"] == "bert"
    assert [dict(a.meta) for a in back.darrays] == [dict(a.meta) for a in image.darrays]
    space = back.darrays[0].coordsys
    assert (space.dataspace, space.xformspace) == (1, 3) and np.array_equal(space.xform, matrix)

    assert "'K'" in saved(tmp_path / "b.label.gii", mesh, point_data={"K": POINTS[:, 0]})
    back = nibabel.load(tmp_path / "b.label.gii")
    (parcels,) = back.get_arrays_from_intent("label")
    assert parcels.data.dtype == np.int32 and parcels.data.tolist() == [1, 1, 9, 9, 1, 9]
    table = [(label.key, label.label, label.red) for label in back.labeltable.labels]
    assert table == [(1, "front", 1 / 16), (9, "back", 9 / 16), (12, "absent", 12 / 16)]


def test_a_damaged_map_costs_only_itself(tmp_path):
    arrays = [(POINTS, "f4", "pointset"), (FACES, "i4", "triangle")]
    arrays += [(POINTS[:, i], "f4", "shape") for i in (0, 1)]
    image = gifti.GiftiImage(darrays=[gifti.GiftiDataArray(v.astype(t), i) for v, t, i in arrays])
    *parts, last = image.to_xml().split(b"<Data>")
    parts[-1] = parts[-1][8:]
    mesh, notices = loaded(put(tmp_path, "a.gii", b"<Data>".join([*parts, last])))
    assert np.array_equal(mesh.data.point["map"], POINTS[:, 1]) and "array 2 was left" in notices
