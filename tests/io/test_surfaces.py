"""What is peculiar to OBJ, PLY, STL and OFF."""

import struct

import numpy as np
import pytest

import dlc
from tests.io import samples
from tests.io.samples import FACES, POINTS, assert_octahedron, lines, loaded, put, words

VERTICES = samples.obj(POINTS, [])


def test_obj_keeps_its_vertices_across_uv_seams_and_materials(tmp_path):
    uv = np.arange(48).reshape(8, 3, 2) / 48
    faces = [
        "f " + " ".join(f"{v + 1}/{3 * i + j + 1}/1" for j, v in enumerate(face))
        for i, face in enumerate(FACES)
    ]
    text = VERTICES + lines(
        (f"vt {words(row)}" for row in uv.reshape(-1, 2)),
        "mtllib a b.mtl\nvn 0 0 1\ng top # the upper half\nusemtl Material #1",
        faces[:3],
        "usemtl Material #2\ns off",
        faces[3:],
    )
    mesh = dlc.load(put(tmp_path, "a.obj", text))
    assert np.array_equal(mesh.points, POINTS) and np.array_equal(mesh.simplices, FACES)
    assert np.array_equal(mesh.data.corner["uv"], uv)
    assert mesh.data.point["normal"].tolist() == [[0, 0, 1]] * 6
    assert mesh.data.cell["material"].tolist() == [1] * 3 + [2] * 5
    assert mesh.data.names == {
        "group": {1: "top"},
        "material": {1: "Material #1", 2: "Material #2"},
    }
    assert mesh.data.header == {"mtllib": "a b.mtl"}


def test_obj_counts_negative_indices_from_where_they_stand(tmp_path):
    text = samples.obj(POINTS, FACES - 7) + samples.obj(2 * POINTS + 9, FACES - 7)
    mesh = dlc.load(put(tmp_path, "a.obj", text))
    assert np.array_equal(mesh.simplices, np.vstack([FACES, FACES + 6]))
    assert mesh.measure == pytest.approx(63.58862095)


def test_obj_with_mixed_corners_continued_lines_and_colours(tmp_path):
    text = lines(
        (f"v {words(p)} 1 0.2 0" for p in POINTS),
        "vt 0.5 0.25 0\nvn 1.#QNAN0 -1.#IND00 -nan(ind)\nf 1/1 3/1 \\\n 5/1\nf 3//1 2//1 5//1",
        (f"f {words(face, 1)}" for face in FACES[2:]),
        "l 1 2",
    )
    mesh, notices = loaded(put(tmp_path, "a.obj", text))
    assert_octahedron(mesh)
    assert mesh.data.point["color"].tolist() == [[255, 51, 0]] * 6
    assert mesh.data.corner["uv"][0].tolist() == [[0.5, 0.25]] * 3
    assert np.isnan(mesh.data.corner["uv"][1:]).all()
    assert "'l 1 2'" in notices


@pytest.mark.parametrize("line", ["v1.5 0 0", "1.5 0 0", "v 1.5 0", "v 1 2 3 v 4 5 6"])
def test_a_broken_obj_vertex_cannot_shift_the_others(tmp_path, line):
    with pytest.raises(dlc.FileError, match="line 1"):
        dlc.load(put(tmp_path, "a.obj", f"{line}\n{samples.obj()}"))


@pytest.mark.parametrize("order", ["<", ">", "text"])
def test_ply_properties_of_every_shape(tmp_path, order):
    faces = [[0, 2, 1, 3], [0, 2, 4]]
    encoding = {"<": "binary_little_endian", ">": "binary_big_endian", "text": "ascii"}[order]
    header = lines(
        f"ply\nformat {encoding} 1.0\nelement camera 1\nproperty float view\nelement vertex 6",
        "property float z\nproperty float y\nproperty float x",
        (f"property uchar {channel}" for channel in ("red", "green", "blue")),
        "property list ushort double pair\nelement face 2\nproperty short before",
        "property list int uint vertex_index\nproperty list uchar float texcoord",
        "property double after\nend_header",
    )
    rows = [("f", [7])] + [("3f3BH2d", [*p[::-1], i, 0, 9, 2, i, -i]) for i, p in enumerate(POINTS)]
    for i, face in enumerate(faces):
        n = len(face)
        rows.append((f"hi{n}IB{2 * n}fd", [-i, n, *face, 2 * n, *range(i, i + 2 * n), i + 0.5]))
    if order == "text":
        body = lines(" ".join(map(str, row)) for _, row in rows).encode()
    else:
        body = b"".join(struct.pack(order + layout, *row) for layout, row in rows)
    mesh, notices = loaded(put(tmp_path, "a.ply", header.encode() + body))
    assert np.array_equal(mesh.points, POINTS)
    assert mesh.data.point["color"].tolist() == [[i, 0, 9] for i in range(6)]
    assert mesh.data.point["pair"].tolist() == [[i, -i] for i in range(6)]
    assert mesh.data.cell["before"].tolist() == [0, 0, -1]
    assert mesh.data.cell["after"].tolist() == [0.5, 0.5, 1.5]
    assert mesh.data.corner["uv"][1:, :, 0].tolist() == [[0, 4, 6], [1, 3, 5]]
    assert "'camera' was left out" in notices


@pytest.mark.parametrize("newline", [b"\n", b"\r\n", b"\r"])
def test_a_binary_ply_body_may_begin_with_a_line_feed(tmp_path, newline):
    points = POINTS.copy()
    points.view(np.uint8)[0, 0] = ord("\n")
    header, body = samples.binary_ply(points).split(b"end_header\n")
    content = (header + b"end_header\n").replace(b"\n", newline) + body + b"\n"
    assert np.array_equal(dlc.load(put(tmp_path, "a.ply", content)).points, points)


@pytest.mark.parametrize("header", [b"", b"solid part", b"solid a\nfacet normal 0 0 0\n"])
@pytest.mark.parametrize("padding", [b"", b"\r\n", b"\0" * 100])
def test_binary_stl_with_any_header_and_padding(tmp_path, header, padding):
    assert_octahedron(dlc.load(put(tmp_path, "a.STL", samples.binary_stl(header=header) + padding)))


@pytest.mark.parametrize("count", [0, 5])
def test_binary_stl_that_counts_too_few(tmp_path, count):
    content = bytearray(samples.binary_stl())
    content[80] = count
    mesh, notices = loaded(put(tmp_path, "a.stl", bytes(content)))
    assert_octahedron(mesh)
    assert "holds 8" in notices


def test_stl_colours_in_both_conventions(tmp_path):
    for header, attribute in {b"": 0x8000 | 31 << 10, b"COLOR=abcd": 31}.items():
        path = put(tmp_path, "a.stl", samples.binary_stl(header=header, attribute=attribute))
        assert dlc.load(path).data.cell["color"].tolist() == [[255, 0, 0]] * 8


def test_text_stl_with_several_solids_or_on_one_line(tmp_path):
    text = samples.stl(POINTS, FACES[:3], "Inlet") + samples.stl(POINTS, FACES[3:], "Wall")
    for content in (text, text.replace("\n", " ").replace("normal 0", "normal -1.#IND")):
        mesh = dlc.load(put(tmp_path, "a.stl", content))
        assert_octahedron(mesh)
        assert mesh.data.cell["group"].tolist() == [1] * 3 + [2] * 5
        assert mesh.data.names["group"] == {1: "Inlet", 2: "Wall"}


@pytest.mark.parametrize(
    ("old", "new"), [("OFF\n", "OFF "), ("OFF\n", "OFF"), ("OFF\n", ""), ("8 0", "8"), ("\n", " ")]
)
def test_off_headers_and_layouts(tmp_path, old, new):
    assert_octahedron(dlc.load(put(tmp_path, "a.off", samples.off().replace(old, new))))


def test_off_with_normals_and_colours(tmp_path):
    text = lines(
        "CNOFF\n6 8 12",
        (f"{words(p)} 0 0 1 255 128 0 255" for p in POINTS),
        (f"3 {words(face)}" + " 0.2 0.4 1.0" * (i > 0) for i, face in enumerate(FACES)),
    )
    mesh = dlc.load(put(tmp_path, "a.off", text))
    assert_octahedron(mesh)
    assert mesh.data.point["normal"].tolist() == [[0, 0, 1]] * 6
    assert mesh.data.point["color"].tolist() == [[255, 128, 0, 255]] * 6
    assert mesh.data.cell["color"].tolist() == [[255, 255, 255]] + [[51, 102, 255]] * 7
