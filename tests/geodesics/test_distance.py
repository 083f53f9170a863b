import numpy as np
import pytest
from numpy.testing import assert_allclose

import dlc
from dlc import DomainError, Manifold, MeshError, geodesic_distance, shapes
from tests.geodesics.spaces import at, book, cloud, exact, holed, hyperbolic, rough
from tests.transport.meshes import (
    beside,
    burst,
    by_lengths,
    capped,
    flat,
    flat_torus,
    pinched_spheres,
    scrambled,
    slivers,
    slope,
    without,
)


def straight(mesh, sources):
    return np.linalg.norm(mesh.points[:, None] - mesh.points[sources], axis=2)


CONVEX = [lambda: flat(2, 12), slivers, lambda: cloud(2, 600), lambda: shapes.grid(2, divisions=9)]
SOLIDS = [lambda: flat(3, 6), lambda: cloud(3, 300), lambda: shapes.grid(3), lambda: flat(4, 3)]


@pytest.mark.parametrize("given", [lambda mesh: mesh, by_lengths])
@pytest.mark.parametrize("make", CONVEX + SOLIDS)
def test_convex_flat_domains_are_exact(make, given):
    mesh = make()
    for source in (0, mesh.vertex_count // 2):
        found = geodesic_distance(given(mesh), [source])
        assert_allclose(found, straight(mesh, [source])[:, 0], rtol=1e-9)


@pytest.mark.parametrize("make", CONVEX + SOLIDS)
def test_each_vertex_finds_its_nearest_source(make):
    mesh = make()
    sources = np.random.default_rng(0).choice(mesh.vertex_count, 7, replace=False)
    found, nearest = geodesic_distance(mesh, sources, nearest=True)
    assert_allclose(found, straight(mesh, sources).min(axis=1), rtol=1e-9)
    assert_allclose(np.linalg.norm(mesh.points - mesh.points[nearest], axis=1), found, rtol=1e-9)


def test_several_sources_in_a_solid_known_by_lengths():
    mesh, sources = flat(3, 10), [3, 500, 900, 1300]
    found, nearest = geodesic_distance(by_lengths(mesh), sources, nearest=True)
    truth = straight(mesh, sources).min(axis=1)
    assert np.mean(found - truth) < 1e-4 * truth.mean()
    assert (found >= np.linalg.norm(mesh.points - mesh.points[nearest], axis=1) - 1e-12).all()


@pytest.mark.parametrize("make", [lambda: flat(2, 9), slivers, lambda: flat(3, 5)])
def test_distance_from_the_boundary_is_to_its_facets(make):
    mesh = make()
    found, nearest = geodesic_distance(mesh, "boundary", nearest=True)
    assert_allclose(found, np.minimum(mesh.points, 1 - mesh.points).min(axis=1), atol=1e-7)
    assert not found[nearest].any()
    assert (np.linalg.norm(mesh.points - mesh.points[nearest], axis=1) < found + 0.15).all()


def test_distance_from_the_rim_of_a_hemisphere_and_of_a_curved_solid():
    for n, divisions, error in ((2, 24, 0.003), (3, 6, 0.03)):
        ball = shapes.sphere(n, divisions=divisions)
        half = without(ball, np.flatnonzero(ball.points[ball.simplices, 0].min(axis=1) < -1e-9))
        used = half.complex.used
        found = geodesic_distance(half, "boundary")[used]
        assert np.abs(found - np.arcsin(half.points[used, 0].clip(0, 1))).mean() < error


@pytest.mark.parametrize("seed", range(3))
def test_the_error_is_within_the_tolerance_and_zero_is_exact(seed):
    mesh, sources = rough(seed), [5, 400, 401][: seed + 1]
    truth = exact(mesh, sources)
    for tolerance in (0, 1e-4, 1e-3, 1e-2):
        found = geodesic_distance(scrambled(mesh), sources, tolerance=tolerance)
        assert_allclose(found, truth, rtol=tolerance + 1e-9)


@pytest.mark.parametrize("name", ["spot.obj", "Duck.glb", "featuretype.STL", "moebius.obj"])
@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_public_meshes_agree_with_libigl(public_meshes, name):
    mesh = dlc.load(public_meshes / name)
    truth, found = exact(mesh, [100]), geodesic_distance(mesh, 100)
    assert_allclose(found, truth, rtol=1e-3)
    assert np.mean(np.abs(found - truth)[truth > 0] / truth[truth > 0]) < 3e-4
    for end in range(7, mesh.vertex_count, mesh.vertex_count // 8):
        assert dlc.geodesic_path(mesh, 100, end).length == pytest.approx(truth[end], rel=2e-5)


def test_a_flat_domain_with_a_hole_is_exact():
    mesh = holed(2, 12)
    assert_allclose(geodesic_distance(mesh, 3), exact(mesh, [3]), rtol=1e-10)


@pytest.mark.parametrize("divisions", [12, 24])
def test_distance_goes_round_a_hole_in_a_solid(divisions):
    plan, solid = holed(2, divisions), holed(3, divisions)
    across = geodesic_distance(plan, at(plan, 0, 0.5)).repeat(divisions + 1)
    truth, used = np.hypot(across, solid.points[:, 2]), solid.complex.used & (across > 0)
    errors = geodesic_distance(solid, at(solid, 0, 0.5, 0))[used] / truth[used] - 1
    assert -1e-12 < errors.min() <= errors.max() < 0.3 / divisions
    assert errors.mean() < 0.0005


def test_no_line_of_sight_crosses_a_slit():
    grid = shapes.grid(3, divisions=8)
    x, y, _ = grid.points.T
    lips, right = (x == 0.5) & (y < 0.75), x[grid.simplices].mean(axis=1, keepdims=True) > 0.5
    cells = grid.simplices + len(x) * (lips[grid.simplices] & right)
    slit = Manifold.from_points(np.vstack([grid.points] * 2), cells)
    found = geodesic_distance(slit, at(grid, 0.25, 0, 0))[at(grid, 0.75, 0, 0)]
    assert found == pytest.approx(2 * np.hypot(0.25, 0.75))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda mesh: capped(mesh, 0),
        lambda mesh: capped(capped(mesh, 1e-9), 0),
        lambda mesh: burst(mesh, 0),
        lambda mesh: burst(mesh, 1e-9),
        lambda mesh: capped(burst(mesh, 0), 0),
    ],
)
def test_triangles_of_no_area_change_nothing(spoil):
    for mesh in (shapes.torus(divisions=20, jitter=0.3), flat(2, 8)):
        spoilt = spoil(mesh)
        for source in range(0, 60, 7):
            truth = geodesic_distance(mesh, source, tolerance=0)
            for tolerance in (0, 1e-3):
                found = geodesic_distance(spoilt, source, tolerance=tolerance)
                assert_allclose(found[: len(truth)], truth, rtol=tolerance, atol=1e-6)
                assert found.max() < 1.1 * truth.max()


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(scale):
    for mesh in (rough(), shapes.sphere(3, divisions=3)):
        scaled = Manifold.from_points(scale * mesh.points, mesh.simplices)
        assert_allclose(geodesic_distance(scaled, 0) / scale, geodesic_distance(mesh, 0), rtol=2e-4)


def test_a_flat_torus_has_the_distances_of_its_lattice():
    mesh, shear = flat_torus(2, 7), np.array([[1, 0.3], [0, 1]])
    places = np.indices((7, 7)).reshape(2, -1).T / 7
    copies = places[:, None] + np.indices((3, 3)).reshape(2, -1).T - 1
    assert_allclose(geodesic_distance(mesh, 0), np.linalg.norm(copies @ shear, axis=2).min(axis=1))


def test_it_converges_on_the_three_sphere():
    sizes, errors = [4, 7, 14], []
    for mesh in (shapes.sphere(3, divisions=size) for size in sizes):
        source = mesh.vertex_count // 3
        truth = np.arccos((mesh.points @ mesh.points[source]).clip(-1, 1))
        found = geodesic_distance(mesh, source)
        errors.append(np.abs(found[truth > 1e-6] / truth[truth > 1e-6] - 1).mean())
    assert slope(sizes, errors) > 0.85
    assert errors[-1] < 0.012


@pytest.mark.parametrize(("n", "sizes", "order"), [(2, [8, 16, 32], 1.5), (3, [4, 8, 16], 0.8)])
def test_it_converges_in_hyperbolic_space(n, sizes, order):
    errors = []
    for mesh, source, truth in (hyperbolic(n, size) for size in sizes):
        errors.append(np.abs(geodesic_distance(mesh, source) - truth).mean() / truth.mean())
    assert slope(sizes, errors) > order
    assert errors[-1] < 0.003


def test_paths_cross_cuts_and_pinches():
    pages = book()
    source = at(pages, 1, 0, 0)
    radii, used = np.hypot(*pages.points[:, :2].T), pages.complex.used
    across = np.where(np.abs(pages.points[:, 1]) < 1e-9, 1 - radii, 1 + radii)
    truth = np.hypot(across, pages.points[:, 2])
    assert_allclose(geodesic_distance(pages, source)[used], truth[used])

    twins = pinched_spheres()
    from_pinch = geodesic_distance(twins, 0, tolerance=0)
    found = geodesic_distance(twins, 5, tolerance=0)
    assert_allclose(found[43:], from_pinch[5] + from_pinch[43:])


@pytest.mark.parametrize("part", [shapes.icosphere(level=1), flat(3, 2)])
def test_what_cannot_be_reached_is_infinite(part):
    pair = beside(part, part)
    mesh = Manifold.from_points(np.vstack([pair.points, [9, 9, 9]]), pair.simplices)
    found, nearest = geodesic_distance(mesh, 0, nearest=True)
    first = np.arange(mesh.vertex_count) < part.vertex_count
    assert (np.isfinite(found) == first).all()
    assert (nearest == np.where(first, 0, -1)).all()
    with pytest.raises(DomainError, match="belongs to no cell"):
        geodesic_distance(mesh, mesh.vertex_count - 1)


def test_a_vertex_of_very_many_triangles():
    angles, rim = np.linspace(0, 2 * np.pi, 20_000, endpoint=False), np.arange(20_000)
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    fan = Manifold.from_points(points, np.column_stack([0 * rim + len(rim), rim, np.roll(rim, 1)]))
    assert_allclose(geodesic_distance(fan, len(rim))[:-1], 1)
    assert_allclose(geodesic_distance(fan, 0), straight(fan, [0])[:, 0], atol=1e-7)


@pytest.mark.parametrize(
    ("sources", "options", "error", "message"),
    [
        ([], {}, DomainError, "one or more vertices"),
        ([[0], [1]], {}, DomainError, "one or more vertices"),
        ([[0, 7]], {}, DomainError, r"\[0, 7\] make no edge"),
        ([[0, 0, 1]], {}, DomainError, "make no face"),
        ([0.0, 0.0, 1.0], {}, DomainError, "dlc.locate"),
        ([[0, 0, 1.0], [0, 1, 1]], {}, DomainError, "dlc.geodesic_polyline"),
        ((0, [0.5, 0.6, 0]), {}, DomainError, "sum to 1"),
        ((12, [1, 0, 0]), {}, MeshError, "no cell 12"),
        (np.zeros(8, bool), {}, DomainError, "region is empty"),
        (np.ones(9, bool), {}, DomainError, "8 vertices or each of the 12 cells"),
        (0, {"limit": -1}, DomainError, "limit"),
        (0, {"limit": np.nan}, DomainError, "limit"),
        (0, {"at": [0.0, 0.0, 1.0]}, DomainError, "dlc.locate"),
        (-1, {}, MeshError, "no vertex -1"),
        (0.5, {}, MeshError, "integers"),
        ("rim", {}, DomainError, "not 'rim'"),
        ("boundary", {}, DomainError, "no boundary"),
        (0, {"tolerance": -1}, DomainError, "tolerance"),
        (0, {"tolerance": np.nan}, DomainError, "tolerance"),
    ],
)
def test_bad_input_is_refused(sources, options, error, message):
    with pytest.raises(error, match=message):
        geodesic_distance(shapes.cube(), sources, **options)
