"""Each way in which a file can be awkward, in every format where it can be so."""

import codecs
import re

import numpy as np
import pytest

import dlc
from dlc.io.formats import OWN
from tests.io import samples
from tests.io.samples import AREA, FACES, POINTS, TEXTS, assert_octahedron, loaded, put

ENCODINGS = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "indented": lambda text: text.replace(" ", "   ").replace("\n", " \n  "),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no last line end": str.rstrip,
    "dos end": lambda text: text + "\x1a",
}
SPELLINGS = {
    "decimal commas": lambda number: number.replace(".", ","),
    "exponents": lambda number: f"{float(number):+.6E}",
    "fortran": lambda number: f"{float(number):.6e}".replace("e", "D"),
    "unicode minus": lambda number: number.replace("-", "−"),
}
WORDY = [name for name in TEXTS if name not in ("a.vtp", "a.gltf")]
BINARIES = {"a.ply": samples.binary_ply, "a.stl": samples.binary_stl}
WRITERS = [*TEXTS.items(), *BINARIES.items()]
INDEXED = [(name, writer) for name, writer in WRITERS if name != "a.stl"]


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_line_ends_and_spacing(tmp_path, name, encoding):
    mesh, notices = loaded(put(tmp_path, name, ENCODINGS[encoding](TEXTS[name]())))
    assert_octahedron(mesh)
    assert mesh.measure == pytest.approx(AREA)
    assert not notices


@pytest.mark.parametrize("name", WORDY)
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_letter_case(tmp_path, name, case):
    assert_octahedron(dlc.load(put(tmp_path, name.upper(), case(TEXTS[name]()))))


@pytest.mark.parametrize("name", [*WORDY, "a.vtp", "a.3mf"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_of_numbers(tmp_path, name, spelling):
    text = TEXTS.get(name, samples.model)()
    start = re.search(r"1\.5", text).start()
    text = text[:start] + re.sub(r"-?\d\.\d+", lambda m: SPELLINGS[spelling](m[0]), text[start:])
    path = samples.put_3mf(tmp_path, text) if name == "a.3mf" else put(tmp_path, name, text)
    assert_octahedron(loaded(path)[0])


@pytest.mark.parametrize("name", WORDY)
@pytest.mark.parametrize("word", ["1,250", "1.2.5", "1.25mm", "?"])
def test_a_word_that_is_no_number_is_named_with_its_line(tmp_path, name, word):
    text = TEXTS[name]().replace("1.25", word, 1)
    line = text[: text.index(word)].count("\n") + 1
    with pytest.raises(dlc.FileError, match=re.escape(f"'{word}' on line {line}")):
        dlc.load(put(tmp_path, name, text))


@pytest.mark.parametrize(
    ("name", "after", "comment"),
    [
        ("a.obj", "1.25 0.0", " # pièce"),
        ("a.off", "OFF", "\n# pièce"),
        ("a.ply", "1.0", "\ncomment pièce, before end_header"),
        ("a.stl", "solid", " pièce solid facet"),
        ("a.msh", "$EndMeshFormat", "\n$Comments\npièce\n$EndComments"),
        ("a.mesh", "Dimension 3", "\n# pièce"),
        ("a.vtk", "title", " pièce in ascii"),
        ("a.vtp", "<PolyData>", "<!-- pièce -->"),
    ],
)
def test_comments_in_a_legacy_code_page(tmp_path, name, after, comment):
    text = TEXTS[name]().replace(after, after + comment, 2 if name == "a.stl" else 1)
    assert_octahedron(dlc.load(put(tmp_path, name, text.encode("latin-1"))))


@pytest.mark.parametrize(("name", "writer"), WRITERS)
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_any_scale(tmp_path, name, writer, scale):
    mesh = dlc.load(put(tmp_path, name, writer(POINTS * scale)))
    assert (mesh.vertex_count, mesh.complex.euler_characteristic) == (6, 2)
    assert mesh.measure / scale**2 == pytest.approx(AREA, rel=1e-6)


@pytest.mark.parametrize("name", [*WORDY, "a.vtp"])
def test_far_from_the_origin(tmp_path, name):
    points = POINTS / 3 + 5e6
    mesh = dlc.load(put(tmp_path, name, TEXTS[name](points)))
    assert np.array_equal(mesh.points[mesh.simplices], points[FACES])


@pytest.mark.parametrize(("name", "writer"), WRITERS)
def test_mixed_winding(tmp_path, name, writer):
    faces = FACES.copy()
    faces[[1, 4]] = faces[[1, 4], ::-1]
    mesh = dlc.load(put(tmp_path, name, writer(POINTS, faces)))
    assert np.flatnonzero(mesh.complex.orientation < 0).tolist() == [1, 4]


@pytest.mark.parametrize(("name", "writer"), WRITERS[1:])
def test_a_cut_is_refused_or_loses_nothing(tmp_path, name, writer):
    whole = put(tmp_path, name, writer()).read_bytes()
    early, sizes = 0, [*range(0, len(whole), 7), *range(len(whole) - 30, len(whole))]
    for size in sizes:
        try:
            assert_octahedron(loaded(put(tmp_path, name, whole[:size]))[0])
        except dlc.FileError as error:
            early += "ends early" in str(error)
    assert early > 0.6 * len(sizes)


def test_a_cut_obj(tmp_path):
    with pytest.raises(dlc.FileError, match="ends early"):
        dlc.load(put(tmp_path, "a.obj", samples.obj()[:-3]))
    sphere = dlc.shapes.icosphere(level=1)
    text = samples.obj(sphere.points, sphere.simplices)
    assert "cut short" in loaded(put(tmp_path, "a.obj", text[:-2]))[1]


@pytest.mark.parametrize(("name", "writer"), INDEXED)
@pytest.mark.parametrize("index", [6, 2**31 - 1, -1])
def test_an_index_out_of_range(tmp_path, name, writer, index):
    with pytest.raises(dlc.FileError, match="vertex index out of range"):
        dlc.load(put(tmp_path, name, writer(POINTS, np.array([*FACES, [0, 1, index]]))))


@pytest.mark.parametrize(("name", "writer"), WRITERS)
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_coordinate_that_is_not_finite(tmp_path, name, writer, value):
    with pytest.raises(dlc.FileError, match="coordinate is not finite"):
        dlc.load(put(tmp_path, name, writer(np.vstack([POINTS[:5], [value, 0, 0]]))))


@pytest.mark.parametrize(("name", "writer"), [w for w in WRITERS if w[0] != "a.mesh"])
def test_no_faces(tmp_path, name, writer):
    with pytest.raises(dlc.FileError, match="no faces"):
        dlc.load(put(tmp_path, name, writer(POINTS, FACES[:0])))


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("a.ply", "vertex 6"),
        ("a.ply", "face 8"),
        ("a.off", "\n6"),
        ("a.msh", "$Nodes\n6"),
        ("b.msh", "2 1 0 6"),
        ("a.mesh", "Vertices\n6"),
        ("a.vtk", "POINTS 6"),
        ("a.vtp", 'Points="6'),
        ("a.gltf", '"count": 6'),
    ],
)
def test_an_absurd_count(tmp_path, name, count):
    text = TEXTS[name]().replace(count, f"{count[:-1]}4000000000000", 1)
    with pytest.raises(dlc.FileError, match="count exceeds the file's size"):
        dlc.load(put(tmp_path, name, text))


@pytest.mark.parametrize(
    ("name", "count"),
    [("a.ply", "face 8"), ("a.off", "6 8"), ("a.msh", "$Elements\n8"), ("a.mesh", "Triangles\n8")],
)
def test_a_count_that_is_too_low_loses_no_faces_in_silence(tmp_path, name, count):
    with pytest.raises(dlc.FileError):
        dlc.load(put(tmp_path, name, TEXTS[name]().replace(count, f"{count[:-1]}7", 1)))


@pytest.mark.parametrize("suffix", [*sorted(OWN), ".inp", ".bdf"])
def test_files_that_are_no_mesh(tmp_path, suffix):
    for content, cause in {
        "meeting notes\n": "not an? ",
        "": "empty",
        "version https://git-lfs.github.com/spec/v1\n": "Git LFS",
        "<!DOCTYPE html>\n<html>": "web page",
    }.items():
        with pytest.raises(dlc.FileError, match=f"a{suffix}: .*{cause}"):
            loaded(put(tmp_path, f"a{suffix}", content))


def test_paths_that_are_no_mesh_file(tmp_path):
    for path, cause in {
        tmp_path / "a.obj": "no such file",
        tmp_path: "folder",
        put(tmp_path, "a.iges", "S 1"): r"cannot read \.iges files.*\.obj",
    }.items():
        with pytest.raises(dlc.FileError, match=cause):
            dlc.load(path)


@pytest.mark.parametrize(("name", "writer"), INDEXED)
def test_cells_that_repeat_a_vertex_go_and_flat_cells_stay(tmp_path, name, writer):
    points = np.vstack([POINTS, [0.25, 0, 0]])
    faces = np.array([*FACES, [0, 0, 1], [0, 6, 1]])
    mesh, notices = loaded(put(tmp_path, name, writer(points, faces)))
    assert mesh.degenerate.tolist() == [False] * 8 + [True]
    assert "repeat a vertex were left out: 1, the first being cell 8" in notices


def test_a_notice_points_to_the_callers_line(tmp_path):
    with pytest.warns(dlc.Notice, match="decimal points") as caught:
        dlc.load(put(tmp_path, "a.obj", samples.obj().replace(".", ",")))
    assert caught[0].filename == __file__
