"""What a file holds besides its plain cells: strays, ghosts, other formats, and files beside it."""

import gzip
import pickle

import numpy as np
import pytest
import pyvista as pv
import trimesh

import dlc
from dlc._notices import collect_notices, notify
from dlc.io.formats import OWN, looks_like_a_mesh
from tests.io import samples
from tests.io.samples import FACES, POINTS, TEXTS, assert_octahedron, lines, loaded, put, saved

TETRAHEDRON = samples.medit(samples.CUBE[[0, 1, 3, 4]], [range(4)], "Tetrahedra")


@pytest.mark.parametrize("suffix", sorted(OWN))
def test_content_counts_for_more_than_the_suffix(tmp_path, suffix):
    saved(tmp_path / f"a{suffix}", dlc.Manifold.from_points(POINTS, FACES))
    content = (tmp_path / f"a{suffix}").read_bytes()
    mesh, notices = loaded(put(tmp_path, "b.ply" if suffix == ".obj" else "b.obj", content))
    assert_octahedron(mesh)
    assert "was read as that" in notices
    assert_octahedron(dlc.load(put(tmp_path, "download", content)))


@pytest.mark.parametrize("header", [b"ply\nformat ascii", b"OFF 1", b"v 1 2 3"])
def test_a_binary_stl_may_begin_like_anything(tmp_path, header):
    assert_octahedron(dlc.load(put(tmp_path, "a.stl", samples.binary_stl(header=header))))


@pytest.mark.parametrize(
    ("name", "content", "what"),
    [
        ("a.mesh", "MFEM mesh v1.0\n\ndimension\n2\n", "MFEM"),
        ("a.msh", "$NOD\n0\n$ENDNOD\n", "format 1"),
        (
            "a.vtk",
            "# vtk DataFile Version 3.0\nt\nASCII\nDATASET STRUCTURED_POINTS\n",
            "image volume",
        ),
        ("a.vtu", '<?xml version="1.0"?>\n<VTKFile type="ImageData">', "image volume"),
        ("a.nii.gz", gzip.compress(b"\x5c\1" + bytes(342) + b"n+1\0", mtime=0), "image volume"),
    ],
)
def test_other_things_are_named(tmp_path, name, content, what):
    with pytest.raises(dlc.FileError, match=what):
        dlc.load(put(tmp_path, name, content))


@pytest.mark.parametrize("suffix", [".ply", ".obj", ".meshb", ".npz"])
def test_gzipped_files(tmp_path, suffix):
    dlc.save(path := tmp_path / f"a{suffix}.gz", dlc.Manifold.from_points(POINTS, FACES))
    assert_octahedron(dlc.load(path))
    assert_octahedron(dlc.load(put(tmp_path, f"a{suffix}", gzip.decompress(path.read_bytes()))))
    with pytest.raises(dlc.FileError, match="over the limit of 50"):
        dlc.load(path, limits=dlc.io.Limits(unpacked_bytes=50))
    with pytest.raises(dlc.FileError, match="ends early"):
        dlc.load(put(tmp_path, path.name, path.read_bytes()[:-9]))


def test_the_names_that_a_search_takes(tmp_path):
    taken = ["a.PLY", "a.stl.gz", "a.inp", "lh.pial", "a.surf.gii", "a.pvtu", "a.dae"]
    passed_over = ["a.xml", "a.dat", "a.func.gii", "a.gz", "a.tar.gz", "a.sol", "a.h5", "a.csv"]
    assert [name for name in taken + passed_over if looks_like_a_mesh(tmp_path / name)] == taken


@pytest.mark.parametrize("name", ["a.obj", "a.off", "a.ply", "a.vtk", "a.vtp"])
@pytest.mark.parametrize("at", [0, 8])
def test_a_face_of_two_vertices_is_dropped(tmp_path, name, at):
    faces = [*FACES[:at], [0, 2], *FACES[at:]]
    mesh, notices = loaded(put(tmp_path, name, TEXTS[name](POINTS, faces)))
    assert_octahedron(mesh)
    assert f"too few vertices were left out: 1, the first being element {at}" in notices


@pytest.mark.parametrize("name", [name for name in TEXTS if name != "a.stl"])
def test_an_unused_nan_leaves_the_other_rows_as_they_are(tmp_path, name):
    points = np.insert(POINTS, 2, [np.nan, 0, np.inf], axis=0)
    mesh, notices = loaded(put(tmp_path, name, TEXTS[name](points, FACES + (FACES >= 2))))
    assert np.array_equal(np.delete(mesh.points, 2, axis=0), POINTS)
    assert mesh.measure == pytest.approx(samples.AREA) and "being vertex 2" in notices


def test_like_notices_are_one_line(tmp_path):
    surface = pv.Sphere(theta_resolution=4, phi_resolution=4)
    surface.field_data.update({f"f{i}": [i] for i in range(30)})
    for name in ("a.vtp", "a.vtk"):
        surface.save(tmp_path / name)
        notices = loaded(tmp_path / name)[1]
        assert "\n" not in notices and "'f0', 'f1'," in notices and "and 18 more" in notices
    with collect_notices() as notices:
        for text, name in [("no {}", "{}"), ("plain", None), ("no {}", "b"), ("no {}", "b")]:
            notify(text, about=name)
    assert notices == ["no '{}', 'b'", "plain"]


def test_obj_colours_on_some_vertices_and_in_zbrushs_comments(tmp_path):
    mesh, notices = loaded(put(tmp_path, "a.obj", samples.obj().replace("\n", " 1 0.2 0\n", 2)))
    assert mesh.data.point["color"].tolist() == [[255, 51, 0]] * 2 + [[255] * 3] * 4
    assert "4 vertices have no colour" in notices
    text = samples.obj() + f"#MRGB {'ff102030' * 4}\n#MRGB {'00a0b0c0' * 2}\n"
    color = dlc.load(put(tmp_path, "a.obj", text)).data.point["color"]
    assert color.tolist() == [[16, 32, 48]] * 4 + [[160, 176, 192]] * 2
    assert "#MRGB" in loaded(put(tmp_path, "a.obj", text[:-9]))[1]


def test_materials_and_textures_follow_a_mesh_to_another_folder(tmp_path):
    first, second, third = folders = [tmp_path / name for name in ("one", "two", "three")]
    for folder in [*folders, first / "maps"]:
        folder.mkdir()
    put(first, "my.mtl", "newmtl red\nKd 1 0 0\nmap_Kd -s 1 1 1 maps/a b.png\nbump ../private\n")
    put(first / "maps", "a b.png", "pixels")
    put(tmp_path, "private", "not the mesh's")
    mesh = dlc.load(put(first, "a.obj", "mtllib my.mtl\nusemtl red\n" + samples.obj()))
    dlc.save(second / "b.obj", pickle.loads(pickle.dumps(mesh)))
    assert {p.name for p in second.rglob("*")} == {"b.obj", "my.mtl", "maps", "a b.png"}
    assert trimesh.load_mesh(second / "b.obj").visual.material.diffuse.tolist() == [255, 0, 0, 255]
    put(third, "my.mtl", "newmtl blue\n")
    dlc.save(third / "b.obj", mesh)
    assert (third / "my.mtl").read_text() == "newmtl blue\n"
    assert dlc.load(third / "b.obj").data.header == {"mtllib": "../one/my.mtl"}
    dlc.save(second / "b.vtu", mesh)
    assert dlc.load(second / "b.vtu").data.header == {"mtllib": "my.mtl"}


@pytest.mark.parametrize("name", ["a.vtp", "a.vtk", None])
def test_ghost_and_hidden_cells_are_left_out(tmp_path, name):
    surface = pv.PolyData.from_regular_faces(
        np.vstack([POINTS, [9, 9, 9]]), [*FACES, *FACES[:2], [0, 1, 6]]
    )
    surface.cell_data["vtkGhostType"] = np.uint8([0] * 7 + [16, 1, 32, 0])  # 16 is only exterior
    surface.point_data["vtkGhostType"] = np.uint8([1, 0, 0, 0, 0, 0, 2])
    if name:
        surface.save(tmp_path / name)
    mesh, notices = loaded(tmp_path / name if name else surface)
    assert np.array_equal(mesh.simplices, FACES) and "3 ghost or hidden" in notices


def test_the_pieces_of_a_vtk_file_are_joined_with_every_array(tmp_path):
    arrays = "".join(
        f'<CellData><DataArray type="Int32" Name="{name}">1 2 3 4</DataArray></CellData>'
        for name in "ab"
    )
    first, second = (samples.vtp(faces=half) for half in (FACES[:4], FACES[4:]))
    text = first[: first.index("</PolyData>")] + second[second.index("<Piece") :]
    path = put(tmp_path, "a.vtp", text.replace("</Piece>", f"{arrays}</Piece>"))
    mesh, notices = loaded(path)
    assert_octahedron(mesh)
    assert set(mesh.data.cell) == {"a", "b"} and "pieces were joined" in notices
    assert loaded(path, weld=False)[0].vertex_count == 12


def test_legacy_vtk_with_values_on_the_lines_of_their_keywords(tmp_path):
    header, _, body = samples.vtk().partition("ASCII\n")
    data = "POINT_DATA 6 SCALARS u float\nLOOKUP_TABLE default 1 2 3 4 5 6 "
    data += "FIELD f 1 v 1 6 int 6 5 4 3 2 1"
    mesh = dlc.load(put(tmp_path, "a.vtk", f"{header}ASCII\n{' '.join(body.split())} {data}\n"))
    assert_octahedron(mesh)
    assert (mesh.data.point["u"] + mesh.data.point["v"]).tolist() == [7] * 6


def test_gmsh_partitions_of_a_view_are_one_field_and_time_steps_are_not(tmp_path):
    def view(step, partition, rows):
        head = f'$NodeData\n1\n"u"\n1\n0\n4\n{step}\n1\n{len(rows)}\n{partition}'
        return lines(head, (f"{row} {row + step}" for row in rows), "$EndNodeData")

    views = [view(s, p, rows) for p, rows in [(1, [1, 2, 3, 4]), (2, [4, 5, 6])] for s in (0, 1)]
    mesh = dlc.load(put(tmp_path, "a.msh", samples.gmsh() + "".join(views)))
    found = {name: values.tolist() for name, values in mesh.data.point.items()}
    assert found == {"u": [1, 2, 3, 4, 5, 6], "u.2": [2, 3, 4, 5, 6, 7]}


@pytest.mark.parametrize("suffix", [".mesh", ".meshb"])
@pytest.mark.parametrize("metric", [None, "sol"])
@pytest.mark.parametrize(
    "solution",
    [
        "SolAtVertices\n4\n1 1\n" + "0.5\n" * 4,
        "SolAtVertices\n4\n1 3\n" + "4 0 4 0 0 4\n" * 4,
        "SolAtTetrahedra\n1\n1 3\n4 0 4 0 0 4\n",
    ],
)
def test_medit_sizes_and_tensors_measure_the_mesh_also_after_saving(
    tmp_path, suffix, metric, solution
):
    put(tmp_path, "a.sol", f"MeshVersionFormatted 2\nDimension 3\n{solution}End\n")
    path = put(tmp_path, "a.mesh", TETRAHEDRON)
    assert dlc.load(path, metric="sol").measure == pytest.approx(4 / 3)
    saved(tmp_path / f"b{suffix}", dlc.load(path, metric=metric))
    assert dlc.load(tmp_path / f"b{suffix}", metric="sol").measure == pytest.approx(4 / 3)


def test_a_plane_metric_in_medit(tmp_path):
    square = dlc.shapes.grid(2, divisions=1)
    mesh = dlc.Manifold.from_metric(square.points, square.simplices, [[[4, 1], [1, 9]]] * 4)
    saved(tmp_path / "a.mesh", mesh)
    assert np.array_equal(dlc.load(tmp_path / "a.mesh", metric="sol").metric, mesh.metric)


def test_a_file_beside_the_output_is_replaced_only_with_its_own_mesh(tmp_path):
    mesh = dlc.load(put(tmp_path, "a.mesh", TETRAHEDRON))
    other = put(tmp_path, "b.sol", "from another mesh")
    with pytest.raises(dlc.FileError, match=r"b\.sol"):
        dlc.save(tmp_path / "b.mesh", mesh, point_data={"sol": np.ones(4)})
    assert other.read_text() == "from another mesh" and len([*tmp_path.iterdir()]) == 2
    assert "earlier one" in saved(tmp_path / "b.mesh", mesh)
    dlc.save(tmp_path / "b.mesh", mesh, point_data={"sol": np.zeros(4)})
    with pytest.raises(dlc.MetricError, match="must be positive"):
        dlc.load(tmp_path / "b.mesh", metric="sol")
