"""The files that a mesh file names: which were read, and reading them without symbolic links."""

from pathlib import Path

import numpy as np
import pytest
import trimesh

import dlc
from dlc.io.source import collect_reads
from tests.io import samples
from tests.io.samples import FACES, POINTS, assert_octahedron, loaded, put, saved


def gltf_with_buffers(folder):
    files = trimesh.exchange.gltf.export_gltf(trimesh.Trimesh(POINTS, FACES).scene())
    return {put(folder, name, content) for name, content in files.items()}


@pytest.fixture
def no_links(monkeypatch):
    def refuse(*_):
        raise OSError("a required privilege is not held")

    monkeypatch.setattr(Path, "symlink_to", refuse)


def test_trimesh_gets_its_buffers_without_links(tmp_path, no_links):
    files = gltf_with_buffers(tmp_path)
    with collect_reads() as read:
        assert_octahedron(dlc.load(tmp_path / "model.gltf", reader="trimesh"))
    assert read == files - {tmp_path / "model.gltf"}


def test_a_piece_that_cannot_be_checked_is_refused_without_links(tmp_path, no_links):
    put(tmp_path, "b.case", "FORMAT\n")
    path = put(tmp_path, "a.pvd", '<VTKFile type="Collection"><DataSet file="b.case"/></VTKFile>')
    with pytest.raises(dlc.FileError, match="cannot be checked"):
        dlc.load(path)


def test_buffers_and_nested_includes_are_collected(tmp_path):
    files = gltf_with_buffers(tmp_path) - {tmp_path / "model.gltf"}
    nodes = put(tmp_path, "nodes.txt", "1, 0, 0\n2, 1, 0\n3, 0, 1\n")
    inner = put(tmp_path, "inner.inp", "*NODE, INPUT=nodes.txt\n*ELEMENT, TYPE=S3\n1, 1, 2, 3\n")
    with collect_reads() as everything:
        dlc.load(tmp_path / "model.gltf")
        with collect_reads() as deck:
            dlc.load(put(tmp_path, "a.inp", "*INCLUDE, INPUT=inner.inp\n"))
    assert deck == {nodes, inner} and everything == deck | files


def test_files_that_are_missing_or_only_copied_are_collected(tmp_path):
    dlc.save(tmp_path / "a.mesh", dlc.Manifold.from_points(POINTS, FACES))
    (tmp_path / "out").mkdir()
    put(tmp_path, "a.mtl", "newmtl a\nmap_Kd a.png\n")
    put(tmp_path, "a.png", np.zeros(1).tobytes())
    with collect_reads() as read:
        dlc.load(tmp_path / "a.mesh")
        mesh, _ = loaded(put(tmp_path, "a.obj", "mtllib a.mtl\n" + samples.obj()))
        saved(tmp_path / "out/a.obj", mesh)
    assert {"a.sol", "a.mtl", "a.png"} <= {path.name for path in read}
