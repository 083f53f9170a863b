"""Points inside cells: finding them, and measuring from and to them."""

import doctest

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import dlc
from dlc import DomainError, Location, Manifold, geodesic_distance, geodesic_path, locate, shapes
from tests.geodesics.spaces import (
    book,
    cloud,
    exact,
    holed,
    points_of,
    random_places,
    rough,
    split_at,
)
from tests.transport.meshes import angle_of, beside, by_lengths, capped, flat, scrambled


def nearest_by_search(mesh, point):
    """The distance to the nearest cell. Scaled to sum to 1, these least squares are its weights."""
    gaps = []
    for corners in mesh.points[mesh.simplices] - point:
        weights = nnls(np.vstack([corners.T, np.ones(len(corners))]), np.append(0 * point, 1))[0]
        gaps.append(np.linalg.norm(weights @ corners / weights.sum()))
    return min(gaps)


@pytest.mark.filterwarnings("ignore::dlc.Notice")
@pytest.mark.parametrize(
    "make",
    [
        lambda: cloud(2, 60),
        lambda: cloud(3, 60),
        lambda: cloud(4, 25),
        lambda: shapes.sphere(3, divisions=2),
    ],
)
def test_it_finds_the_nearest_point(make):
    mesh = make()
    points = np.random.default_rng(1).uniform(-0.3, 1.3, (12, mesh.points.shape[1]))
    gaps = np.linalg.norm(points_of(mesh, locate(mesh, points)) - points, axis=1)
    assert_allclose(gaps, [nearest_by_search(mesh, point) for point in points], atol=1e-9)
    inside = points_of(mesh, random_places(mesh, 40))
    assert_allclose(points_of(mesh, locate(mesh, inside)), inside, atol=1e-9)
    cell, weights = locate(mesh, mesh.points[7])
    assert weights.tolist() == (mesh.simplices[cell] == 7).tolist()


def test_a_far_point_gets_a_notice_and_a_bad_one_an_error():
    with pytest.warns(dlc.Notice, match=r"\(0, 0, 3\) is far .* \(0, 0, 1\), which is 2 away"):
        locate(shapes.cube(), [0, 0, 3])
    for point, message in (
        ([0, 1], "3 coordinates"),
        ([0, 0, np.nan], "finite"),
        ("a", "real"),
        (1, "shape"),
    ):
        with pytest.raises(DomainError, match=message):
            locate(shapes.cube(), point)
    with pytest.raises(dlc.MeshError, match="abstract"):
        locate(by_lengths(shapes.cube()), [0, 0, 1])
    for call in (
        lambda point: geodesic_path(shapes.cube(), point, 1),
        lambda point: geodesic_path(shapes.cube(), 1, point),
        lambda point: geodesic_path(shapes.cube(), 1, 2, via=point),
        lambda point: dlc.logarithmic_map(shapes.cube(), point),
        lambda point: dlc.geodesic_matrix(shapes.cube(), [point, point]),
    ):
        with pytest.raises(DomainError, match=r"dlc\.locate"):
            call([0.0, 0.0, 1.0])
    whole = geodesic_distance(shapes.cube(), np.array([0.0, 7.0]))  # as np.loadtxt reads numbers
    assert_allclose(whole, geodesic_distance(shapes.cube(), [0, 7]))


@pytest.mark.parametrize(
    "make", [rough, lambda: scrambled(rough(1)), lambda: holed(2), shapes.cube]
)
def test_points_in_faces_agree_with_libigl_on_the_split_mesh(make):
    mesh = make()
    places = random_places(mesh, 6)
    split, new = split_at(mesh, places)
    truth = np.array([exact(split, [vertex]) for vertex in new])
    for tolerance in (0, 1e-3):
        bound = {"rtol": tolerance + 1e-9}
        found, nearest = geodesic_distance(mesh, places, nearest=True, tolerance=tolerance)
        assert_allclose(found, truth[:, : len(found)].min(axis=0), **bound)
        assert_allclose(found, truth[nearest, np.arange(len(found))], **bound)
        matrix = dlc.geodesic_matrix(mesh, places, tolerance=tolerance)
        assert_allclose(matrix, truth[:, new], **bound)
        assert (matrix == matrix.T).all()
    first, *others = map(Location, *places)
    for place, length in zip(others, truth[0, new[1:]], strict=True):
        path = geodesic_path(mesh, first, place)
        assert path.length == pytest.approx(length, rel=1e-4)
        assert_allclose(path.points[[0, -1]], [points_of(mesh, first), points_of(mesh, place)])
        assert np.linalg.norm(np.diff(path.points, axis=0), axis=1).sum() == pytest.approx(
            path.length
        )


@pytest.mark.parametrize("given", [lambda mesh: mesh, by_lengths])
@pytest.mark.parametrize(
    "make",
    [lambda: capped(flat(2, 5), 0), lambda: cloud(2, 80), lambda: cloud(3, 80), lambda: flat(4, 2)],
)
def test_in_a_convex_domain_all_is_straight_from_any_face(make, given):
    mesh, random = make(), np.random.default_rng(2)
    cells, weights = random_places(mesh, 12)
    cells[1] = cells[0]
    weights[2:] *= random.random(weights[2:].shape) < 0.6  # onto facets, edges and vertices
    weights[:, 0] += ~weights.any(axis=1)
    places = Location(cells, weights / weights.sum(axis=1, keepdims=True))
    points, measured = points_of(mesh, places), given(mesh)
    truth = np.linalg.norm(points[:, None] - points, axis=2)
    assert_allclose(dlc.geodesic_matrix(measured, places, tolerance=0), truth, atol=1e-6)
    each = list(zip(*places, strict=True))  # plain tuples serve
    for i in range(5):
        found = geodesic_distance(measured, each[i], tolerance=0)
        assert_allclose(found, np.linalg.norm(mesh.points - points[i], axis=1), atol=1e-6)
        path = geodesic_path(measured, each[i], each[i + 1], tolerance=0)
        assert path.length == pytest.approx(truth[i, i + 1], abs=1e-6)


def test_a_point_on_a_cut_sees_every_sheet():
    pages = book()
    found = geodesic_distance(pages, locate(pages, [0, 0, 0.4]))[pages.complex.used]
    assert_allclose(found, np.linalg.norm(pages.points - [0, 0, 0.4], axis=1)[pages.complex.used])


def test_a_loop_through_points_in_faces_has_the_holonomy_of_its_corner():
    box = shapes.cube()
    corners = [[0.5, 0.6, 1], [1, 0.5, 0.4], [0.3, 1, 0.5]]
    loop = dlc.geodesic_polyline(box, corners, closed=True)
    assert loop.closed
    assert abs(angle_of(loop.matrix)) == pytest.approx(np.pi / 2)
    first = locate(box, corners[0])
    assert geodesic_path(box, first, first, via=locate(box, corners[1:])).length == loop.length
    assert geodesic_path(box, first, first).length == 0
    pair = beside(box, box)
    with pytest.raises(DomainError, match="the point in cell 0 and vertex 9"):
        geodesic_path(pair, (0, [0.2, 0.3, 0.5]), 9)


@pytest.mark.parametrize("weights", [[0.2, 0.3, 0.5], [0, 0.4, 0.6], [0, 1, 0]])
def test_the_logarithmic_map_and_rays_agree_at_a_location(weights):
    mesh = scrambled(flat(2, 6))
    for cell in (30, 31, 32):
        place = Location(cell, np.array(weights))
        offsets = dlc.logarithmic_map(mesh, place) @ mesh.frames[cell].T
        assert_allclose(offsets, mesh.points - points_of(mesh, place), atol=1e-6)
    ball, place = shapes.icosphere(level=2), (50, [0.2, 0.3, 0.5])
    plane = dlc.logarithmic_map(ball, place, tolerance=0)
    for vertex in range(0, 160, 23):
        end = dlc.geodesic_ray(ball, place, plane[vertex]).points[-1]
        assert_allclose(end, ball.points[vertex], atol=1e-7)


def test_the_matrix_is_the_same_on_any_number_of_threads(monkeypatch):
    mesh, places = beside(rough(), shapes.cube()), [3, 500, (9, [0.1, 0.2, 0.7]), 77, -1, 3]
    places[4] = mesh.vertex_count - 1
    results = []
    for threads in (1, 3):
        monkeypatch.setattr("dlc.geodesics.distance.thread_count", lambda count=threads: count)
        results.append(dlc.geodesic_matrix(mesh, places))
    assert np.array_equal(*results)
    assert np.isinf(results[0][4]).sum() == 5 and results[0][0, 5] == 0
    limited = dlc.geodesic_matrix(mesh, places, limit=1.5)
    assert_allclose(limited, np.where(results[0] <= 1.5, results[0], np.inf), rtol=1e-3)
    assert dlc.geodesic_matrix(mesh, [4]).tolist() == [[0]]


def test_a_path_in_a_solid_goes_round_a_hole_between_points():
    mesh = holed(3)
    first, last = locate(mesh, [0.1, 0.55, 0.2]), locate(mesh, [0.9, 0.55, 0.7])
    length = np.hypot(2 * np.hypot(1 / 3 - 0.1, 2 / 3 - 0.55) + 1 / 3, 0.5)
    assert geodesic_path(mesh, first, last).length == pytest.approx(length, rel=1e-5)
    assert 0 <= geodesic_distance(mesh, first, at=last)[0] - length < 0.3 / 6  # of an edge
    assert_allclose(geodesic_path(mesh, "boundary", first).points[0], [0, 0.55, 0.2], atol=1e-9)


def test_a_mesh_is_not_kept_alive_by_its_queries():
    import gc
    import weakref

    for shape in (shapes.cube(), holed(3, 3)):
        mesh = Manifold.from_points(shape.points, shape.simplices)
        geodesic_distance(mesh, locate(mesh, shape.points[0]), limit=1)
        kept = weakref.ref(mesh)
        del mesh
        gc.collect()
        assert kept() is None


@pytest.mark.parametrize(
    "name", ["locate", "Location", "geodesic_matrix", "geodesic_polyline", "geodesic_contours"]
)
def test_the_examples_in_docstrings_hold(name):
    test = doctest.DocTestFinder().find(getattr(dlc, name))[0]
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed
