import subprocess
import sys

import meshio
import numpy as np
import pytest
import pyvista as pv
import trimesh

import dlc
from dlc.io import to_meshio, to_pyvista, to_trimesh
from tests.io import samples
from tests.io.samples import FACES, POINTS, assert_octahedron, assert_same_data, loaded


@pytest.mark.parametrize("convert", [to_trimesh, to_pyvista, to_meshio])
def test_a_surface_goes_out_and_comes_back(convert):
    points = np.vstack([POINTS, [9, 9, 9]])
    data = dlc.MeshData(
        point={"color": np.full((7, 4), 200, np.uint8), "stress": np.ones((7, 3, 3))},
        cell={"group": np.arange(8)},
        corner={"uv": np.arange(48.0).reshape(8, 3, 2)},
        names={"group": {1: "lid"}},
    )
    mesh = dlc.load(convert(dlc.Manifold.from_points(points, FACES, data=data)))
    assert np.array_equal(mesh.points, points) and np.array_equal(mesh.simplices, FACES)
    assert_same_data(mesh.data, data)


@pytest.mark.parametrize("convert", [to_pyvista, to_meshio])
def test_a_volume_goes_out_and_comes_back(convert):
    block = samples.tagged_block()
    assert_same_data(dlc.load(convert(block)).data, block.data)
    sphere = dlc.shapes.simplex_boundary(3)
    assert np.array_equal(dlc.load(convert(sphere)).points, sphere.points)
    with pytest.raises(dlc.MeshError, match="only triangles and tetrahedra"):
        convert(dlc.shapes.simplex_boundary(4))


def test_objects_own_their_arrays_and_take_more():
    mesh = dlc.Manifold.from_points(POINTS, FACES)
    theirs = to_pyvista(mesh, hinge_data={"deficit": dlc.curvature(mesh).deficit})
    assert isinstance(theirs, pv.PolyData)
    assert theirs["deficit"].sum() == pytest.approx(4 * np.pi)
    theirs.points *= 2
    assert to_trimesh(mesh).apply_scale(2).area == pytest.approx(theirs.area)
    assert_octahedron(mesh)


def test_objects_that_the_libraries_make():
    box, moved = trimesh.creation.box(), trimesh.transformations.translation_matrix([5, 0, 0])
    scene = trimesh.Scene(box)
    scene.add_geometry(box, transform=moved)
    assert dlc.load(scene).measure == pytest.approx(12)
    assert dlc.load(pv.Box().triangulate().strip()).measure == pytest.approx(24)
    assert dlc.load(pv.ImageData(dimensions=(3, 4, 1))).measure == pytest.approx(6)
    assert dlc.load(
        pv.MultiBlock([pv.Plane(), pv.Plane(center=(0, 0, 1))])
    ).measure == pytest.approx(2)
    assert loaded(pv.Cube(clean=False), weld=True)[0].vertex_count == 8
    tagged = meshio.Mesh(
        POINTS,
        [("triangle", FACES)],
        cell_data={"gmsh:physical": [np.full(8, 3)]},
        field_data={"lid": np.array([3, 2])},
    )
    assert dlc.load(tagged).data.names == {"gmsh:physical": {3: "lid"}}


def test_objects_that_are_no_mesh():
    for source, cause in [
        (POINTS, "from_points"),
        (pv.PolyData(POINTS), "no faces"),
        (trimesh.PointCloud(POINTS), "no faces"),
        (pv.ImageData(dimensions=(2, 2, 2)), "image volume"),
        (trimesh.Trimesh(POINTS, FACES + 1, process=False), "out of range"),
    ]:
        with pytest.raises(dlc.MeshError, match=cause):
            dlc.load(source)


def test_files_need_none_of_the_libraries(tmp_path):
    script = (
        "import sys, dlc\n"
        "dlc.save(sys.argv[1] + '.vtp', dlc.load(sys.argv[1]))\n"
        "print({'trimesh', 'meshio', 'pyvista', 'scipy.spatial'} & set(sys.modules))"
    )
    path = samples.put(tmp_path, "a.stl", samples.binary_stl())
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True) == "set()\n"
