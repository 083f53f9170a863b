"""Files cut or altered at random either load as a valid mesh or raise our error."""

import io
import re
import zipfile

import numba
import numpy as np
import pytest

import dlc
from dlc.io import counted_lists
from dlc.io.formats import OWN
from tests.io import samples
from tests.io.samples import loaded, put, saved

TRIALS = 120
WORDS = [b"-1", b"0", b"1e999", b"nan", b"4000000000", b"9" * 30, b"", b"x", b"0.5", b"null", b"[]"]


def altered(content, random):
    at, size = random.integers(len(content)), random.integers(1, 12)
    match random.integers(6):
        case 0:
            return content[:at]
        case 1:
            return content[:at] + random.bytes(size) + content[at + size :]
        case 2:
            return content[:at] + content[at + size :]
        case 3:
            return content[:at] + content[at - size :]
        case 4:
            return content[:at] + bytes([content[at] ^ 1 << random.integers(8)]) + content[at + 1 :]
    numbers = list(re.finditer(rb"\d[\d.]*|\Z", content))
    number = numbers[random.integers(len(numbers))]
    return content[: number.start()] + WORDS[random.integers(len(WORDS))] + content[number.end() :]


def altered_inside(content, random):
    """An archive whose checksums are right, though a member is not."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed, "w") as new:
        victim = random.choice(old.namelist())
        for name in old.namelist():
            new.writestr(
                name, altered(old.read(name), random) if name == victim else old.read(name)
            )
    return packed.getvalue()


def survive(path):
    content, random, refused = path.read_bytes(), np.random.default_rng(0), 0
    for trial in range(TRIALS):
        change = altered_inside if content.startswith(b"PK") and trial % 2 else altered
        try:
            mesh, _ = loaded(put(path.parent, path.name, change(content, random)))
        except (dlc.FileError, dlc.MetricError) as error:
            assert path.name in str(error) and not re.search(r"[a-z]Error\b", str(error))
            refused += 1
        else:
            assert np.isfinite(mesh.measure) and mesh.simplices.max() < mesh.vertex_count
    assert refused > TRIALS / 10


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", samples.TEXTS)
def test_text_files(tmp_path, name):
    survive(put(tmp_path, name, samples.TEXTS[name]()))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.filterwarnings("ignore:.*created on Python 2")
@pytest.mark.parametrize("suffix", [*sorted(OWN), ".inp", ".bdf"])
def test_our_own_files(tmp_path, suffix):
    block = samples.tagged_block()
    data = {"color": np.full((27, 3), 9, np.uint8), "tensor": np.ones((27, 2, 2))}
    saved(tmp_path / f"a{suffix}", block, point_data=data)
    survive(tmp_path / f"a{suffix}")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_solids_and_values_at_corners(tmp_path):
    cells = [range(8), [4, 5, 6, 7, 8], [3, 2, 1, 0]]
    text = samples.gmsh(np.vstack([samples.CUBE, [0.5, 0.5, 2]]), cells, [5, 7, 3])
    text += '$ElementNodeData\n1\n"u"\n0\n3\n0\n1\n1\n2 5 1 2 3 4 5\n$EndElementNodeData\n'
    assert loaded(put(tmp_path, "a.msh", text))[0].measure == pytest.approx(4 / 3)
    survive(tmp_path / "a.msh")


@pytest.mark.parametrize(
    ("suffix", "place"),
    [
        (".stl", "dlc.io.welding.weld"),
        (".obj", "dlc.io.assembly.settle_corners"),
        (".npz", "dlc.geometry.manifold._fitting"),
    ],
)
def test_a_bug_after_parsing_is_not_blamed_on_the_file(tmp_path, monkeypatch, suffix, place):
    def bug(*_):
        raise IndexError("our own slip")

    saved(tmp_path / f"a{suffix}", dlc.shapes.cube())
    monkeypatch.setattr(place, bug)
    with pytest.raises(IndexError, match="our own slip") as caught:
        dlc.load(tmp_path / f"a{suffix}")
    assert "may well be sound" in caught.value.__notes__[0]


def test_a_kernel_that_fails_inside_a_parser_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    def emptied(*_):
        raise EOFError("Ran out of input")

    faces = np.array(
        [3, 0, 1, 2, 4, 1, 3, 4, 2], "<i4"
    ).tobytes()  # of two sizes, so a kernel reads
    points = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [2, 0, 0], [2, 1, 0]], "<f4").tobytes()
    header = (
        "ply\nformat binary_little_endian 1.0\nelement vertex 5\nproperty float x\n"
        "property float y\nproperty float z\nelement face 2\n"
        "property list int int vertex_indices\nend_header\n"
    )
    path = put(tmp_path, "a.ply", header.encode() + points + faces)
    assert dlc.load(path).measure == pytest.approx(1.5)
    uncompiled = numba.njit(counted_lists._walk.py_func)
    monkeypatch.setattr(uncompiled, "compile", emptied)
    monkeypatch.setattr(counted_lists, "_walk", uncompiled)
    with pytest.raises(EOFError, match="Ran out of input"):
        dlc.load(path)
