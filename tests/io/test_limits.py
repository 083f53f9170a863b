import io
import zipfile

import numpy as np
import pytest
import pyvista as pv

import dlc
from dlc.io import Limits
from dlc.io.formats import OWN
from tests.io import samples
from tests.io.samples import put, saved


@pytest.mark.parametrize("suffix", sorted(OWN))
def test_the_limit_on_cells(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    saved(path, dlc.shapes.icosphere(level=0))
    assert len(dlc.load(path, limits=Limits(cells=20)).simplices) == 20
    with pytest.raises(dlc.FileError, match=r"20 cells, over the limit of 19.*--limit-cells"):
        dlc.load(path, limits=Limits(cells=19))


def test_the_limit_on_dimension(tmp_path, run):
    dlc.save(tmp_path / "a.npz", dlc.shapes.simplex_boundary(9))
    result = run("info", tmp_path / "a.npz")
    assert result.exit_code == 1 and "--limit-dimension" in result.stderr
    assert dlc.load(tmp_path / "a.npz", limits=Limits(dimension=9)).dimension == 9


def test_the_limit_on_unpacked_size(tmp_path, run):
    pv.Sphere().save(tmp_path / "a.vtp")
    dlc.save(tmp_path / "a.npz", dlc.shapes.icosphere())
    for path in (
        tmp_path / "a.vtp",
        tmp_path / "a.npz",
        samples.put_3mf(tmp_path, samples.model()),
    ):
        result = run("info", path, "--limit-unpacked-bytes", 500)
        assert result.exit_code == 1 and "over the limit of 500" in result.stderr


def test_an_archive_is_judged_before_it_is_unpacked(tmp_path):
    content = bytearray(samples.put_3mf(tmp_path, samples.model()).read_bytes())
    size = content.index(b"PK\1\2") + 24
    content[size : size + 4] = (2**30).to_bytes(4, "little")
    with pytest.raises(dlc.FileError, match="unpacked size of 1,073,741,824"):
        dlc.load(put(tmp_path, "a.3mf", bytes(content)))


def test_an_array_header_is_checked_against_its_member(tmp_path):
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 3)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("points.npy", header.getvalue())
    with pytest.raises(dlc.FileError, match="count exceeds the file's size"):
        dlc.load(tmp_path / "a.npz")


def test_a_partial_field_counts_what_it_grows_to(tmp_path):
    field = '$NodeData\n1\n"wide"\n0\n3\n0\n100\n1\n1' + " 0" * 100 + "\n$EndNodeData\n"
    with pytest.raises(dlc.FileError, match="unpacked size of 4,000"):
        dlc.load(put(tmp_path, "a.msh", samples.gmsh() + field), limits=Limits(unpacked_bytes=3000))
