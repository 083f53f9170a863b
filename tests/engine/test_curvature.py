import numpy as np
import pytest
from numpy import pi
from numpy.testing import assert_allclose

import dlc
from dlc import Manifold, _kernels, shapes
from tests.engine.meshes import abstract, cone, jittered_grid, lumpy_sphere, rewound, rotations

EXACT = {
    "cube": (shapes.cube, pi / 2),
    "icosahedron": (lambda: shapes.icosphere(level=0), pi / 3),
    "600-cell": (shapes.six_hundred_cell, 2 * pi - 5 * np.arccos(1 / 3)),
    **{
        f"{n + 1}-simplex": (lambda n=n: shapes.simplex_boundary(n), 2 * pi - 3 * np.arccos(1 / n))
        for n in (2, 3, 4, 5)
    },
}


@pytest.mark.parametrize("form_of", [lambda mesh: mesh, abstract, rewound])
@pytest.mark.parametrize("name", EXACT)
def test_exact_cases(name, form_of):
    make, deficit = EXACT[name]
    form = dlc.curvature(form_of(make()))
    assert_allclose(form.deficit, deficit, rtol=0, atol=1e-12)
    assert_allclose(form.norm, deficit, rtol=0, atol=1e-12)


def test_the_600_cell_has_its_720_edges():
    mesh = shapes.six_hundred_cell()
    assert [len(mesh.complex.faces(k)) for k in range(4)] == [120, 720, 1200, 600]


@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_delaunay_triangulations_are_flat(n):
    from scipy.spatial import Delaunay

    points = np.random.default_rng(n).random((40, n))
    form = dlc.curvature(Manifold.from_points(points, Delaunay(points).simplices))
    assert not form.boundary.all()
    assert max(np.abs(form.deficit).max(), form.norm.max()) < 1e-10


def test_tetrahedra_of_no_volume_leave_flat_space_flat():
    # An octahedron split along its two horizontal diagonals, with the flat cell between.
    points = np.vstack([np.eye(3), -np.eye(3)]) @ rotations(3, 1)
    cells = [[0, 3, 1, 2], [0, 3, 4, 2], [1, 4, 0, 5], [1, 4, 3, 5], [0, 3, 1, 4]]
    form = dlc.curvature(Manifold.from_points(points, cells))
    assert form.mesh.degenerate.tolist() == [False] * 4 + [True]
    assert np.count_nonzero(~form.boundary) == 2
    assert max(np.abs(form.deficit).max(), form.norm.max()) < 1e-12


def test_three_spheres_converge_to_their_regge_action():
    forms = [dlc.curvature(shapes.sphere(3, divisions=k)) for k in (3, 6, 12)]
    errors = [abs(form.regge_action - 6 * pi**2) for form in forms]
    assert np.diff(np.log2(errors)) == pytest.approx(-2, abs=0.2)
    mesh, scalar = forms[-1].mesh, forms[-1].scalar
    assert scalar @ mesh.dual_volumes(0) == pytest.approx(2 * forms[-1].total_curvature, rel=1e-12)
    assert np.median(scalar) == pytest.approx(6, rel=0.03)


def test_a_flat_cubes_action_is_the_turning_of_its_edges():
    form = dlc.curvature(shapes.grid(3, divisions=2))
    assert (form.total_curvature, form.regge_action) == pytest.approx((0, 12 * pi / 2), abs=1e-12)


@pytest.mark.parametrize(
    ("angle", "norm"), [(pi / 2, pi / 2), (4 * pi, 0), (3 * pi, pi), (9, 9 - 2 * pi)]
)
@pytest.mark.parametrize("sides", [7, 50_000])
def test_the_deficit_keeps_the_whole_turns_that_holonomy_forgets(angle, norm, sides):
    form = dlc.curvature(cone(angle, sides))
    assert (form.deficit[0], form.norm[0]) == pytest.approx((2 * pi - angle, norm), abs=1e-10)


def test_boundary_vertices_turn_and_borrow_their_density():
    form = dlc.curvature(cone(5, 8))
    assert form.boundary.tolist() == [False] + [True] * 8
    assert not form.deficit[1:].any()
    assert (form.holonomy[1:] == np.eye(2)).all()
    assert_allclose(form.turning[1:], 5 / 8)
    assert_allclose(form.density, form.deficit[0] / form.mesh.dual_volumes(0)[0])


def test_density_is_undefined_only_where_no_interior_is_in_reach():
    grid = jittered_grid(2)  # two of its corners have no interior neighbour
    points = np.vstack([grid.points, [[5, 5], [6, 5], [5, 6], [9, 9]]])
    form = dlc.curvature(Manifold.from_points(points, [*grid.simplices, [16, 17, 18]]))
    assert np.isnan(form.density).tolist() == [False] * 16 + [True] * 4
    assert (form.deficit[-1], form.turning[-1], form.boundary[-1]) == (0, 0, False)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_a_pinched_hinge_sums_over_its_fans(n):
    sphere = shapes.simplex_boundary(n)
    second = np.where(sphere.simplices < n - 1, sphere.simplices, sphere.simplices + 3)
    cells = np.random.default_rng(0).permuted(np.vstack([sphere.simplices, second]), axis=1)
    edges = dlc.SimplicialComplex(cells).faces(1)
    form = dlc.curvature(Manifold.from_edge_lengths(cells, edges, np.ones(len(edges))))
    assert np.flatnonzero(form.mesh.dual.pinched).tolist() == [0]
    assert form.deficit[0] == pytest.approx(2 * (2 * pi - 3 * np.arccos(1 / n)))
    assert form.holonomy_gap < 1e-12
    gauge = rotations(n, len(cells))
    gauge[::2, 0] *= -1
    assert dlc.curvature(form.connection.regauge(gauge)).holonomy_gap < 1e-12


def test_a_fin_cuts_the_surface():
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1]]
    form = dlc.curvature(Manifold.from_points(points, [[0, 1, 2], [1, 0, 3], [0, 1, 4]]))
    assert form.mesh.complex.cut_facets.tolist() == [[0, 1]]
    assert form.total_turning == pytest.approx(3 * 2 * pi)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_any_soup_of_collapsed_cells_stays_finite(n):
    """On a tiny lattice, points coincide and line up, and cells cut and pinch each other."""
    random = np.random.default_rng(n)
    for trial in range(150):
        points = random.integers(0, 2 + trial % 2, (n + 5, n + trial % 3)) * 0.3
        cells = [random.permutation(n + 5)[: n + 1] for _ in range(random.integers(1, 14))]
        cells = shapes.simplex_boundary(n).simplices if trial % 5 == 0 else cells
        form = dlc.curvature(Manifold.from_points(points, cells))
        mesh = form.mesh
        for values in (form.deficit, form.turning, form.norm, mesh.normals, mesh.frames):
            assert np.isfinite(values).all()
        assert not np.isinf(form.density).any()
        assert np.abs(form.holonomy @ form.holonomy.mT - np.eye(n)).max() < 1e-12
        if n == 2:
            assert abs(form.gauss_bonnet_residual) < 1e-12
            assert form.holonomy_gap < 1e-12


def test_a_collapsed_edge_shares_out_the_deficit_of_its_point():
    sphere = lumpy_sphere(2)
    a, b = sphere.edges[40]
    points = sphere.points.copy()
    points[b] = points[a]
    form = dlc.curvature(Manifold.from_points(points, sphere.simplices))
    cells = np.where(sphere.simplices == b, a, sphere.simplices)[~form.mesh.degenerate]
    merged = dlc.curvature(Manifold.from_points(points, cells))
    assert form.mesh.degenerate.sum() == 2
    assert form.deficit[[a, b]].sum() == pytest.approx(merged.deficit[a], abs=1e-12)
    assert np.isfinite(form.density).all()


@pytest.mark.parametrize(
    "make",
    [lambda: shapes.torus(divisions=300, jitter=0.2), lambda: shapes.sphere(3, divisions=10)],
)
def test_results_are_the_same_on_any_number_of_threads(make, monkeypatch):
    source, results = rewound(make()), []
    for threads in (1, 2, 5):
        monkeypatch.setattr(_kernels, "thread_count", lambda threads=threads: threads)
        assert len(_kernels.split(len(source.simplices))) == threads
        form = dlc.curvature(Manifold.from_points(source.points, source.simplices))
        arrays = (form.deficit, form.density, form.holonomy, form.connection.matrices)
        results.append([array.tobytes() for array in arrays])
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize(
    "name",
    ["spot.obj", "fandisk.obj", "homer.obj", "fertility.off", "woody.obj", "stanford-bunny.obj"],
)
def test_deficits_and_areas_are_libigls(public_meshes, name):
    compare_with_libigl(*pytest.importorskip("igl").read_triangle_mesh(str(public_meshes / name)))


@pytest.mark.parametrize("seed", range(3))
def test_deficits_and_areas_of_random_surfaces_are_libigls(seed):
    """A rough, open sheet, many of whose triangles are obtuse."""
    from scipy.spatial import Delaunay

    points = np.random.default_rng(seed).random((500, 3)) * [1, 1, 0.05]
    compare_with_libigl(points, Delaunay(points[:, :2]).simplices.astype(np.int64))


def compare_with_libigl(points, cells):
    igl = pytest.importorskip("igl")
    form = dlc.curvature(Manifold.from_points(points, cells))
    inside = ~form.boundary & form.mesh.complex.used
    assert_allclose(
        form.deficit[inside], igl.gaussian_curvature(points, cells)[inside], rtol=0, atol=1e-9
    )
    areas = igl.massmatrix(points, cells, igl.MASSMATRIX_TYPE_VORONOI).diagonal()
    assert_allclose(form.mesh.dual_volumes(0), areas, rtol=1e-8)


@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_gauss_bonnet_on_every_public_surface(public_meshes):
    totals = {}
    for path in sorted(set(public_meshes.iterdir()) - {public_meshes / "README.md"}):
        form = dlc.curvature(dlc.load(path))
        assert form.holonomy_gap < 1e-9, path.name
        if form.mesh.dimension == 2:
            assert abs(form.gauss_bonnet_residual) < 1e-8, path.name
            totals[path.stem] = form.regge_action / (2 * pi)
    expected = {"spot": 2, "cow": 2, "moebius": 0, "capsule": 1, "fertility": -6, "woody": 1}
    assert {name: totals[name] for name in expected} == pytest.approx(expected, abs=1e-9)
