"""Hexahedra, prisms, pyramids and polyhedra, cut into tetrahedra."""

from itertools import product

import meshio
import numpy as np
import pytest
import pyvista as pv

import dlc
from dlc.io.cones import plain_cones
from tests.io.samples import CUBE, loaded

SIDES = [[3, 2, 1, 0], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]


def mixed_block(seed, jitter, n=4):
    """The unit cube in hexahedra, columns of prisms and cubes of six pyramids, numbered anyhow."""
    random = np.random.default_rng(seed)
    points = list(np.array([*product(range(n + 1), repeat=3)], float))
    cells = {"hexahedron": [], "wedge": [], "pyramid": []}
    for place in product(range(n), repeat=3):
        cube = np.ravel_multi_index((CUBE.astype(int) + place).T, [n + 1] * 3)
        if (place[0] + 2 * place[1]) % 3 == 0:
            cells["wedge"] += [cube[[0, 1, 2, 4, 5, 6]], cube[[0, 2, 3, 4, 6, 7]]]
        elif random.random() < 0.3:
            cells["pyramid"] += [[*cube[side], len(points)] for side in SIDES]
            points.append(np.add(place, 0.5))
        else:
            cells["hexahedron"].append(cube if random.random() < 0.5 else np.roll(cube, 4))
    points = np.array(points)
    points += random.uniform(-jitter, jitter, points.shape) * (points % n != 0)
    order = random.permutation(len(points))
    blocks = [(kind, np.argsort(order)[np.array(rows)]) for kind, rows in cells.items()]
    return meshio.Mesh(points[order] / n, blocks)


def assert_fills_the_cube(mesh, area=6):
    """Volumes are unsigned, so an overlap would add to them, and an inner boundary to the area."""
    corners = mesh.points[mesh.simplices]
    assert (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0).all()
    assert mesh.measure == pytest.approx(1, rel=1e-12)
    skin = dlc.Manifold.from_points(mesh.points, mesh.complex.boundary_facets)
    assert skin.measure == pytest.approx(area, rel=1e-12)
    assert not len(mesh.complex.cut_facets)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("jitter", [0, 0.2])
def test_a_mixed_mesh_keeps_its_volume_and_has_no_inner_boundary(seed, jitter):
    block = mixed_block(seed, jitter)
    mesh, notices = loaded(block)
    assert_fills_the_cube(mesh)
    assert np.array_equal(mesh.points[: len(block.points)], block.points)
    assert "were cut into" in notices and "twisted" not in notices
    assert jitter or mesh.vertex_count == len(block.points)


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.msh", "a.mesh"])
def test_cells_and_boundary_faces_keep_their_data(tmp_path, name):
    block = mixed_block(0, 0)
    hexahedra = block.cells[0].data
    quads = hexahedra[:, SIDES].reshape(-1, 4)
    quads = quads[(block.points[quads][:, :, 2] == 0).all(axis=1)]
    cells = [*block.cells, ("quad", quads)]
    tags = [np.full(len(rows), tag) for tag, rows in enumerate([*block.cells, quads], 1)]
    meshio.Mesh(block.points, cells, cell_data={"gmsh:physical": tags}).write(
        tmp_path / name, "gmsh22" if name == "a.msh" else None
    )
    key = "gmsh:physical" if ".vt" in name else "group"
    mesh, notices = loaded(tmp_path / name)
    volumes = np.bincount(mesh.data.cell[key], mesh.volumes)[1:] * 4**3
    assert volumes == pytest.approx(np.array([len(b) for b in block.cells]) / [1, 2, 6])
    assert len(mesh.data.facets) == 2 * len(quads) and "bound no cell" not in notices
    skin, _ = loaded(tmp_path / name, surface=True)
    assert skin.measure == pytest.approx(6)
    assert skin.volumes[skin.data.cell[key] == 4].sum() == pytest.approx(len(quads) / 4**2)


def polyhedra(points, cells):
    streams = [[len(faces), *(i for face in faces for i in [len(face), *face])] for faces in cells]
    flat = [i for stream in streams for i in [len(stream), *stream]]
    return pv.UnstructuredGrid(flat, [pv.CellType.POLYHEDRON] * len(cells), np.array(points, float))


def test_polyhedra_with_faces_wound_anyhow_and_hanging_nodes(tmp_path):
    """Half of the cube is one cell, and the other half two, whose shared edge splits its wall."""
    boxes = [([0, 0, 0], [0.5, 1, 1]), ([0.5, 0, 0], [0.5, 0.5, 1]), ([0.5, 0.5, 0], [0.5, 0.5, 1])]
    listed = np.vstack([CUBE * size + low for low, size in boxes])
    points, numbers = np.unique(listed, axis=0, return_inverse=True)
    big, near, far = numbers.reshape(3, 8)
    faces = [big[SIDES[i]] for i in (2, 4, 5)] + [near[SIDES[5]], far[SIDES[5]][::-1]]
    faces += [[big[0], big[1], near[3], big[2], big[3]], [big[4], big[5], near[7], big[6], big[7]]]
    grid = polyhedra(points, [faces, near[SIDES], far[SIDES]])
    grid.point_data["x"], grid.cell_data["row"] = grid.points[:, 0], [0, 1, 2]
    grid.save(tmp_path / "a.vtu")
    for source in (grid, tmp_path / "a.vtu"):
        mesh, _ = loaded(source)
        assert_fills_the_cube(mesh)
        assert mesh.data.point["x"] == pytest.approx(mesh.points[:, 0])
        assert np.bincount(mesh.data.cell["row"], mesh.volumes) == pytest.approx([0.5, 0.25, 0.25])
    assert_fills_the_cube(loaded(meshio.Mesh(CUBE, [("polyhedron8", [SIDES])]))[0])


def test_a_polyhedron_that_cannot_be_cut_is_refused():
    outline = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
    points = [[x, y, z] for z in (0, 1) for x, y in outline]
    walls = [[i, (i + 1) % 8, (i + 1) % 8 + 8, i + 8] for i in range(8)]
    letter_u = polyhedra(points, [[[*range(8)][::-1], [*range(8, 16)], *walls]])
    for grid in (letter_u, polyhedra(CUBE, [SIDES[1:]])):
        with pytest.raises(dlc.MeshError, match="element 0 is a polyhedron that is open or far"):
            loaded(grid)


@pytest.mark.parametrize(
    "kind",
    ["Voxel", "PentagonalPrism", "HexagonalPrism", "QuadraticHexahedron", "QuadraticWedge",
     "TriQuadraticHexahedron"],
)  # fmt: skip
def test_vtks_other_solids_have_the_volume_that_it_finds(kind):
    from pyvista.examples import cells

    grid = getattr(cells, kind)()
    assert loaded(grid)[0].measure == pytest.approx(abs(grid.volume), rel=1e-6)


def test_a_hexahedron_collapsed_to_a_prism():
    rows = [[0, 1, 2, 2, 4, 5, 6, 6], [0, 2, 3, 3, 4, 6, 7, 7]]
    assert_fills_the_cube(loaded(meshio.Mesh(CUBE, [("hexahedron", rows)]))[0])


def test_cells_with_vertices_of_their_own_conform_once_welded():
    block = mixed_block(1, 0.1)
    listed = [part.data for part in block.cells]
    starts = np.cumsum([0, *(rows.size for rows in listed)])
    cells = [
        (part.type, start + np.arange(part.data.size).reshape(part.data.shape))
        for part, start in zip(block.cells, starts, strict=False)
    ]
    soup = meshio.Mesh(block.points[np.concatenate(listed, axis=None)], cells)
    assert_fills_the_cube(loaded(soup, weld=True)[0])


def test_the_limit_counts_tetrahedra():
    with pytest.raises(dlc.FileError, match="6 cells, over the limit of 5"):
        dlc.load(meshio.Mesh(CUBE, [("hexahedron", [range(8)])]), limits=dlc.io.Limits(cells=5))


@pytest.mark.parametrize("jitter", [0, 0.2, 0.45])
def test_the_quick_cut_is_the_general_one(monkeypatch, jitter):
    block, counts = mixed_block(1, jitter), []

    def none_sound(*arguments):
        cones, sound = plain_cones(*arguments)
        counts.append(sound.sum())
        return cones, np.zeros_like(sound)

    quick, _ = loaded(block)
    monkeypatch.setattr("dlc.io.solids.plain_cones", none_sound)
    assert np.array_equal(quick.simplices, loaded(block)[0].simplices) and min(counts) > 10
