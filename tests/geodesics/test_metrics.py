"""Distance under a metric, on the meshes that people make: Delaunay's, Gmsh's and graded ones."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

import dlc
from dlc import Manifold, geodesic_distance
from dlc.geodesics.chords import by_chords
from dlc.geodesics.locations import as_locations
from dlc.geodesics.sources import find_sources
from tests.geodesics.spaces import at, holed, points_of, random_places

pytestmark = pytest.mark.filterwarnings("ignore::dlc.Notice")


def delaunay(n, count, power=1.0):
    points = np.random.default_rng(1).random((count, n)) ** power
    return points, Delaunay(points).simplices


def by_gmsh(n, size):
    gmsh = pytest.importorskip("gmsh")
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        occ = gmsh.model.occ
        occ.addBox(0, 0, 0, 1, 1, 1) if n == 3 else occ.addRectangle(0, 0, 0, 1, 1)
        occ.synchronize()
        gmsh.model.mesh.generate(n)
        tags, points, _ = gmsh.model.mesh.getNodes()
        cells = gmsh.model.mesh.getElementsByType(2 * n - 2)[1].reshape(-1, n + 1)
    finally:
        gmsh.finalize()
    return points.reshape(-1, 3)[np.argsort(tags), :n], cells.astype(int) - 1


def half_space(x):
    return np.eye(x.shape[1]) / (1 + x[:, -1:, None]) ** 2


def in_half_space(x, a):
    return np.arccosh(1 + ((x - a) ** 2).sum(axis=1) / (2 * (1 + x[:, -1]) * (1 + a[-1])))


def sphere(x):
    return np.eye(x.shape[1]) / (1 + (x * x).sum(axis=1) / 4)[:, None, None] ** 2


def on_sphere(x, a):
    scales = np.sqrt((1 + (x * x).sum(axis=1) / 4) * (1 + a @ a / 4))
    return 2 * np.arcsin(np.linalg.norm(x - a, axis=1) / (2 * scales))


MESHES = [
    lambda: delaunay(2, 400),
    lambda: delaunay(3, 1200),
    lambda: delaunay(4, 800),
    lambda: delaunay(2, 400, 2.5),
    lambda: delaunay(3, 1200, 2.5),
    lambda: by_gmsh(2, 0.1),
    lambda: by_gmsh(3, 0.16),
]


@pytest.mark.parametrize("make", MESHES)
def test_it_is_never_two_percent_short(make):
    """The hull's slivers are as long as the box, and the source is near them."""
    points, cells = make()
    source = np.linalg.norm(points - [0.45, 0.4, 0.5, 0.3][-points.shape[1] :], axis=1).argmin()
    for metric, truth in ((half_space, in_half_space), (sphere, on_sphere)):
        mesh = Manifold.from_metric(points, cells, metric)
        exact = truth(points, points[source])
        errors = geodesic_distance(mesh, source)[exact > 0.15] / exact[exact > 0.15] - 1
        assert errors.min() > -0.02 and np.abs(errors).mean() < 0.01
        start, ends = dlc.locate(mesh, points.mean(axis=0)), random_places(mesh, 50)
        exact = truth(points_of(mesh, ends), points.mean(axis=0))
        found = geodesic_distance(mesh, start, at=ends)
        assert np.abs(found / exact - 1)[exact > 0.15].mean() < 0.01
        # The middle of a long flat cell is not quite where the chart has it, for a path either.
        worst = (found / exact).argmin()
        path = dlc.geodesic_path(mesh, start, (ends.cell[worst], ends.barycentric[worst]))
        assert found[worst] > 0.99 * path.length


def sheared_errors(points, cells):
    shear = np.eye(points.shape[1])
    shear[0, :2] = 5, 3
    mesh = Manifold.from_metric(points, cells, lambda x: shear.T @ half_space(x) @ shear)
    source = np.linalg.norm(points - [0.45, 0.4, 0.5, 0.3][-points.shape[1] :], axis=1).argmin()
    exact = in_half_space(points @ shear.T, shear @ points[source])
    near = (points[:, -1] < 0.5) & (exact > 0.2) & (exact < 1.5)  # these paths stay in the box
    return geodesic_distance(mesh, source)[near] / exact[near] - 1


@pytest.mark.parametrize(
    "make",
    [
        lambda: delaunay(2, 500),
        lambda: delaunay(3, 500),
        lambda: delaunay(4, 800),
        lambda: by_gmsh(3, 0.16),
    ],
)
def test_a_sheared_chart_is_within_three_percent(make):
    errors = sheared_errors(*make())
    assert np.abs(errors).mean() < 0.03 and errors.min() > -0.02


def test_a_flat_metric_in_a_sheared_chart_is_exact():
    (points, cells), shear = delaunay(3, 400), np.array([[20, 9, 0], [0, 1, 0], [0, 0, 1.0]])
    found = geodesic_distance(Manifold.from_metric(points, cells, shear.T @ shear), 0)
    np.testing.assert_allclose(found, np.linalg.norm((points - points[0]) @ shear.T, axis=1), 1e-6)


def test_chords_cross_no_hole():
    solid, stretch = holed(3, 9), np.diag([1, 1, 100.0])
    mesh = Manifold.from_metric(solid.points, solid.simplices, stretch)
    found = by_chords(mesh, find_sources(mesh, at(mesh, 4 / 9, 2 / 9, 0)), None, np.inf)
    (row,) = np.flatnonzero(found.vertices == at(mesh, 4 / 9, 7 / 9, 0))
    assert found.distances[row] == pytest.approx(1 / 3 + 2 * 2**0.5 / 9)


def test_chords_miss_no_wall_that_the_mesh_can_show():
    """The cells are thin across the wall, so that chords reach over many of them."""
    grid, wide = dlc.shapes.grid(3, divisions=12), np.diag([100.0, 100, 0])

    def walled(x):
        return (
            wide
            + np.diag([0, 0, 1]) * (1 + 3 * np.exp(-(((x[:, 2:, None] - 0.4) / 0.1) ** 2))) ** 2
        )

    for metric in (walled, walled(grid.points)):
        mesh = Manifold.from_metric(grid.points, grid.simplices, metric)
        found = by_chords(
            mesh, find_sources(mesh, 0), as_locations(mesh, at(mesh, 0, 0, 1)), np.inf
        )
        assert 0.98 < found.target_distances[0] / (1 + 0.3 * np.sqrt(np.pi)) < 1.05


def test_a_rough_solid_has_limits_nearest_sources_and_notices():
    (points, cells), shear = delaunay(3, 300), np.array([[5, 3, 0], [0, 1, 0], [0, 0, 1.0]])
    mesh = Manifold.from_metric(points, cells, lambda x: shear.T @ half_space(x) @ shear)
    sources = [7, dlc.locate(mesh, [0.5, 0.5, 0.5])]
    each = np.array([geodesic_distance(mesh, source) for source in sources])
    found, nearest = geodesic_distance(mesh, sources, nearest=True)
    ends = np.array([points[7], [0.5, 0.5, 0.5]]) @ shear.T
    exact = np.array([in_half_space(points @ shear.T, end) for end in ends])
    assert (found >= 0.999 * exact[nearest, np.arange(300)]).all()
    assert np.median(found - exact.min(axis=0)) < 0.03 * np.median(found)
    limited = geodesic_distance(mesh, 7, limit=0.6)
    np.testing.assert_allclose(limited, np.where(each[0] <= 0.6, each[0], np.inf))
    matrix = dlc.geodesic_matrix(mesh, [7, 7, 20])
    np.testing.assert_allclose(matrix[0], [0, 0, each[0, 20]], rtol=0.02)
    with pytest.warns(dlc.Notice, match="too large or too thin"):
        assert np.isfinite(geodesic_distance(mesh, mesh.edges[:3])).all()
