"""What a solver needs of a remeshed mesh: its mass, its node sets and its periodic faces."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

import dlc
from dlc import Manifold, MeshData, shapes
from dlc.geometry.periodic import periodic_text
from dlc.geometry.sets import layers, named_layers, node_set_members
from dlc.remeshing.halving import halved
from tests.remesh.measures import scattered_square, smallest_degrees

pytest.importorskip("mmgpy")


def jittered(n, divisions):
    """The unit square or cube, whose inner vertices are shaken."""
    grid = shapes.grid(n, divisions=divisions)
    inner = ((grid.points > 0) & (grid.points < 1)).all(axis=1, keepdims=True)
    shake = np.random.default_rng(0).uniform(-0.2, 0.2, grid.points.shape) / divisions
    return Manifold.from_points(grid.points + inner * shake, grid.simplices)


@pytest.mark.parametrize(
    ("mesh", "options"),
    [
        (scattered_square(), {"max_edge": 0.4}),
        (jittered(3, 6), {"max_edge": 0.6}),
        (shapes.torus(divisions=64, jitter=0.3), {"tolerance": 5e-3}),
    ],
)
def test_a_density_keeps_its_mass_and_its_range(mesh, options):
    centres = mesh.points[mesh.simplices].mean(axis=1)
    peak = 100 * np.exp(-np.square((centres - centres[len(centres) // 2]) / 0.15).sum(axis=1))
    cell = {"density": peak, "flow": np.c_[peak, -peak], "steel": np.full(len(peak), 7.85)}
    new = dlc.remesh(mesh.with_data(MeshData(cell=cell)), **options).mesh
    density = new.data.cell["density"]
    assert len(density) < len(peak) / 2
    assert density @ new.volumes == pytest.approx(peak @ mesh.volumes, rel=1e-9)
    middle = np.average(new.points[new.simplices].mean(axis=1), 0, density * new.volumes)
    assert middle == pytest.approx(np.average(centres, 0, peak * mesh.volumes), abs=0.1)
    assert 0 <= density.min() <= density.max() <= peak.max()
    np.testing.assert_allclose(new.data.cell["flow"], np.c_[density, -density])
    assert (new.data.cell["steel"] == 7.85).all()


def test_materials_do_not_mix():
    torus = shapes.torus(divisions=48)
    group = 1 + (torus.points[torus.simplices, 2].mean(axis=1) > 0)
    data = MeshData(cell={"group": group, "modulus": 100.0**group})
    cell = dlc.remesh(torus.with_data(data), tolerance=5e-3).mesh.data.cell
    assert np.array_equal(cell["modulus"], 100.0 ** cell["group"])


@pytest.mark.parametrize(("n", "max_edge"), [(2, 0.05), (2, 0.7), (3, 0.17), (3, 0.9)])
def test_node_sets_keep_their_extent(n, max_edge):
    mesh = jittered(n, 4)
    x, y = mesh.points[:, :2].T
    lone = np.flatnonzero(((mesh.points > 0) & (mesh.points < 1)).all(axis=1))[:1]
    members = [np.flatnonzero((x == 0) & (y <= 0.5)), lone, np.arange(len(x))]
    tags = np.repeat([1, 2, 3], [*map(len, members)])
    point = layers(len(x), np.concatenate(members), tags, "node_set")
    data = MeshData(point=point, names=named_layers(point, {1: "clamp", 2: "load", 3: "all"}))
    new = dlc.remesh(mesh.with_data(data), max_edge=max_edge).mesh
    vertices, tags = node_set_members(new.data)
    x, y = new.points[:, :2].T
    assert sorted(vertices[tags == 1]) == np.flatnonzero((x < 1e-9) & (y < 0.5 + 1e-9)).tolist()
    assert y[vertices[tags == 1]].max() == pytest.approx(0.5)
    np.testing.assert_allclose(new.points[vertices[tags == 2]], mesh.points[lone])
    assert np.count_nonzero(tags == 3) == new.vertex_count


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (2, {"max_edge": lambda points: 0.03 + 0.3 * points[:, 0]}),
        (2, {"metric": np.diag([100, 900])}),
        (3, {"max_edge": 0.2}),
        (3, {"max_edge": 0.6}),
    ],
)
@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_periodic_faces_stay_matched(n, options):
    mesh, shifts = jittered(n, 4), np.eye(3)[:n]
    header = {"periodic": periodic_text([np.c_[np.eye(3), shift] for shift in shifts])}
    data = replace(mesh.data, header=header, point={"x": mesh.points[:, 0]})
    result = dlc.remesh(mesh.with_data(data), **options)
    new = result.mesh
    for axis in range(n):
        centres = new.points[new.complex.boundary_facets].mean(axis=1)
        for places in (new.points, centres):
            near, far = (places[np.isclose(places[:, axis], side)] for side in (0, 1))
            assert len(near) == len(far) >= 4
            assert KDTree(far).query(near + shifts[axis, :n])[0].max() < 1e-12
    np.testing.assert_allclose(result.interpolation @ mesh.points, new.points, atol=1e-9)
    np.testing.assert_allclose(new.data.point["x"], new.points[:, 0], atol=1e-9)
    assert new.data.header == header
    if isinstance(limit := options.get("max_edge"), float):
        assert new.edge_lengths.max() <= limit
        assert smallest_degrees(new).min() > 10
    elif limit:
        assert np.isclose(new.points[:, 0], 1).sum() > 1 / 0.03


def test_halving_any_edges_conforms():
    mesh, rng = jittered(3, 2), np.random.default_rng(1)
    edges = rng.permutation(mesh.edges)[:60]
    cells, parents = halved(mesh.simplices, edges, mesh.vertex_count)
    new = Manifold.from_points(np.vstack([mesh.points, mesh.points[edges].mean(axis=1)]), cells)
    np.testing.assert_allclose(np.bincount(parents, new.volumes), mesh.volumes)
    assert Manifold.from_points(new.points, new.complex.boundary_facets).measure == pytest.approx(6)


@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_a_gmsh_file_keeps_its_periodic_pairs(public_meshes, run, tmp_path):
    cases = public_meshes.parent / "cases/files"
    run("remesh", cases / "cell.msh", "--max-edge", "0.25", "-o", tmp_path / "cell.msh")
    points = dlc.load(tmp_path / "cell.msh").points
    near, far = (points[np.isclose(points[:, 0], side), 1:] for side in (0, 1))
    assert len(near) == len(far)
    assert KDTree(far).query(near)[0].max() < 1e-9
    assert "$Periodic" in (tmp_path / "cell.msh").read_text(errors="replace")
