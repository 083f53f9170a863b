"""Other people's files, against the results that come with them."""

import csv
import re

import pytest

import dlc
from tests.io.samples import assert_same_data, loaded, saved


def test_awkward_inputs(public_meshes):
    folder = public_meshes.parent / "inputs"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        if row["refused_because"]:
            with pytest.raises(dlc.FileError, match=re.escape(row["refused_because"])):
                dlc.load(folder / row["file"])
            continue
        mesh, _ = loaded(folder / row["file"])
        counts = [mesh.vertex_count, len(mesh.simplices), mesh.complex.euler_characteristic]
        assert counts == [int(row[key]) for key in ("vertices", "cells", "euler_characteristic")]
        assert mesh.measure / float(row["measure"]) == pytest.approx(1, rel=1e-9)


def test_meshes_load_right_and_keep_their_data(public_meshes, tmp_path):
    rows = re.findall(
        r"^\| (\S+\.\w+) \| \w \|(.*)", (public_meshes / "README.md").read_text(), re.M
    )
    assert rows
    for name, rest in rows:
        mesh, notices = loaded(public_meshes / name)
        actual = [mesh.vertex_count, len(mesh.simplices), mesh.complex.euler_characteristic]
        for value, text in zip([*actual, mesh.measure], rest.split("|"), strict=False):
            assert not text.strip() or value == pytest.approx(float(text), rel=1e-7), name
        assert ("--weld" in notices) == ("coincident" in rest), name
        assert not saved(tmp_path / "a.vtu", mesh)
        assert_same_data(loaded(tmp_path / "a.vtu")[0].data, mesh.data)


def test_one_part_in_two_formats(public_meshes):
    stl, printed = (loaded(public_meshes / f"featuretype.{kind}")[0] for kind in ("STL", "3MF"))
    assert not len(stl.complex.boundary_facets)
    assert printed.measure == pytest.approx(stl.measure, rel=1e-3)
