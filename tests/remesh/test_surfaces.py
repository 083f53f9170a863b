import numpy as np
import pytest

import dlc
from dlc import Manifold, shapes
from dlc.remeshing.surface import schedule
from dlc.remeshing.surface.sweeps import ABSORB
from dlc.remeshing.surface.workspace import Workspace
from tests.remesh.measures import (
    cylinder,
    diagonal,
    gaps,
    in_space,
    moved,
    sampled_distance,
    scattered_square,
    smallest_degrees,
    topology,
)


def joined(*meshes):
    """The meshes as one, with coincident vertices merged."""
    corners = np.vstack([in_space(mesh)[mesh.simplices] for mesh in meshes]).reshape(-1, 3)
    points, cells = np.unique(corners.round(12) + 0.0, axis=0, return_inverse=True)
    return Manifold.from_points(points, cells.reshape(-1, 3))


def noisy_sphere():
    sphere = shapes.icosphere(level=4)
    return moved(sphere, 1 + 0.004 * np.random.default_rng(0).normal(size=(sphere.vertex_count, 1)))


def book():
    """Three pages on one non-manifold spine."""
    page = scattered_square(60)
    x, y = page.points.T
    pages = [np.column_stack([x * np.cos(turn), x * np.sin(turn), y]) for turn in (0, 2, 4)]
    return joined(*(Manifold.from_points(points, page.simplices) for points in pages))


def mixed_winding():
    torus = shapes.torus(divisions=24, jitter=0.4)
    cells = torus.simplices.copy()
    cells[::3] = cells[::3, ::-1]
    return Manifold.from_points(torus.points, cells)


def zero_area_cells(mesh):
    """Each triangle is fanned from the middle of one of its own edges."""
    a, b, c = mesh.simplices.T
    middles = mesh.vertex_count + np.arange(len(a))
    points = np.vstack([mesh.points, (mesh.points[a] + mesh.points[b]) / 2])
    fans = [np.column_stack([p, q, middles]) for p, q in ((a, b), (b, c), (c, a))]
    return Manifold.from_points(points, np.vstack(fans))


def thin_ring():
    """A flat ring far narrower than the tolerance, whose two rims must not cross."""
    strip = shapes.grid(2, divisions=1)
    turns = 2 * np.pi * (np.arange(64)[:, None] + strip.points[:, 0]) / 64
    radii = 1 + 0.01 * strip.points[:, 1]
    pieces = np.stack([radii * np.cos(turns), radii * np.sin(turns)], axis=-1)
    return joined(*(Manifold.from_points(piece, strip.simplices) for piece in pieces))


SURFACES = {
    "irregular torus": lambda: shapes.torus(divisions=32, jitter=0.4),
    "noisy sphere": noisy_sphere,
    "cylinder": cylinder,
    "fan of 600": lambda: cylinder(sides=600, height=0.5),
    "rod": lambda: cylinder(sides=12, radius=0.01),
    "plate": lambda: moved(shapes.cube(), [1, 1, 0.02]),
    "lens": lambda: moved(shapes.icosphere(level=3), [1, 0.3, 0.05]),
    "moebius": lambda: shapes.moebius(divisions=120),
    "square": scattered_square,
    "book": book,
    "pinch": lambda: joined(
        moved(shapes.cube(divisions=4), [1, 1, 0.2]), moved(shapes.cube(), 1, [2, 2, 1.2])
    ),
    "speck": lambda: joined(cylinder(sides=24), moved(shapes.icosphere(level=2), 1e-4, 3)),
    "mixed winding": mixed_winding,
    "zero-area cells": lambda: zero_area_cells(shapes.icosphere(level=2)),
    "zero-area cells on creases": lambda: zero_area_cells(shapes.cube(divisions=4)),
    "folds": lambda: shapes.torus(divisions=24, jitter=0.49, seed=1),
    "thin ring": thin_ring,
}


@pytest.mark.parametrize("tolerance", [2e-3, 3e-2])
@pytest.mark.parametrize("name", SURFACES)
@pytest.mark.filterwarnings("ignore:the input crosses")
def test_tolerance_topology_and_angles(name, tolerance):
    mesh, stages = SURFACES[name](), []
    result = dlc.remesh(mesh, tolerance=tolerance, progress=stages.append)
    new = result.mesh
    assert sampled_distance(mesh, new) <= max(1.01 * result.distance, tolerance / 19) <= tolerance
    assert stages.count("measuring the distance") == 1  # the local checks were enough
    assert topology(new) == topology(mesh)
    assert abs(dlc.curvature(new).gauss_bonnet_residual) < 1e-9
    assert smallest_degrees(new).min() >= 20
    assert gaps(in_space(new), mesh).max() < 1e-8 * diagonal(mesh)
    assert new.points.shape[1] == mesh.points.shape[1]


def test_an_irregular_surface_beats_mmgs():
    mmgs = pytest.importorskip("mmgpy._mmgpy").MmgMeshS
    torus = shapes.torus(divisions=96, jitter=0.3)
    x, y, z = torus.points.T
    mesh = Manifold.from_points(np.c_[x, 0.7 * y, z + 0.2 * np.sin(2 * x)], torus.simplices)
    peer = mmgs(np.array(mesh.points), np.array(mesh.simplices))
    peer.remesh(hausd=2e-3 * diagonal(mesh), verbose=-1)
    theirs = Manifold.from_points(peer.get_vertices(), peer.get_triangles())
    ours = dlc.remesh(mesh, tolerance=2e-3).mesh
    assert sampled_distance(mesh, ours, divisions=3) <= 2e-3
    assert len(ours.simplices) <= 1.25 * len(theirs.simplices)
    assert smallest_degrees(ours).min() >= max(smallest_degrees(theirs).min(), 20)


@pytest.mark.parametrize(
    ("name", "mmgs_cells"),
    [("homer.obj", 20088), ("fertility.off", 21484), ("featuretype.STL", 19034)],
)
@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_public_meshes_beat_mmgs(public_meshes, name, mmgs_cells):
    mesh = dlc.load(public_meshes / name)
    new = dlc.remesh(mesh, tolerance=1e-3).mesh
    assert sampled_distance(mesh, new, divisions=3) <= 1e-3
    assert len(new.simplices) <= 1.25 * mmgs_cells
    assert smallest_degrees(new).min() >= 20
    assert topology(new) == topology(mesh)


@pytest.mark.parametrize(
    ("name", "tolerance"), [("featuretype.STL", 0.1), ("beetle.obj", 0.02), ("suzanne.obj", 0.005)]
)
@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_features_finer_than_the_tolerance_cause_no_runaway(public_meshes, name, tolerance):
    mesh = dlc.load(public_meshes / name)
    new = dlc.remesh(mesh, tolerance=tolerance).mesh
    assert sampled_distance(mesh, new) <= tolerance
    once = np.unique(np.sort(mesh.simplices), axis=0, return_index=True)[1]  # suzanne has a double
    assert topology(new) == topology(Manifold.from_points(mesh.points, mesh.simplices[once]))
    assert len(new.simplices) < 3000


def test_sizes_follow_curvature_and_tolerance():
    """An edge's sag is h²/8r, so a sphere's cells go as its radius over the tolerance."""
    sphere = shapes.icosphere(level=5)
    both = joined(sphere, moved(sphere, 0.25, [2, 0, 0]))
    counts = []
    for tolerance in (5e-4, 2e-3):
        new = dlc.remesh(both, tolerance=tolerance).mesh
        counts.append(np.bincount(new.points[new.simplices[:, 0], 0] > 1.5))
    np.testing.assert_allclose(counts[0] / counts[1], 4, rtol=0.3)
    assert counts[0][0] / counts[0][1] == pytest.approx(4, rel=0.3)


def test_a_cube_stays_that_cube():
    new = dlc.remesh(shapes.cube(divisions=9), tolerance=0.1).mesh
    assert len(new.simplices) < 30
    assert new.measure == pytest.approx(24, abs=1e-12)
    assert np.linalg.det(new.points[new.simplices]).sum() / 6 == pytest.approx(8, abs=1e-12)
    assert (np.abs(new.points) == 1).all(axis=1).sum() == 8


def test_creases_stay_edges():
    new = dlc.remesh(cylinder(), tolerance=3e-3).mesh
    heights = new.points[new.simplices, 2]
    on_caps = (heights == 0).all(axis=1) | (heights == 2).all(axis=1)
    radii = np.hypot(*new.points[new.simplices[~on_caps], :2].T)
    assert radii.min() >= np.cos(np.pi / 96) - 1e-12
    assert new.volumes[on_caps].sum() == pytest.approx(2 * np.pi, rel=0.02)


def test_the_crease_angle_decides_what_is_kept():
    square = shapes.grid(2, divisions=12)
    heights = 0.02 * np.abs(square.points[:, :1] - 0.5)  # a fold of 2.3°
    roof = Manifold.from_points(np.hstack([square.points, heights]), square.simplices)
    kept, lost = (dlc.remesh(roof, tolerance=0.05, crease_angle=angle) for angle in (2, 3))
    assert sampled_distance(roof, kept.mesh) < 1e-12
    assert sampled_distance(roof, lost.mesh) > 1e-3


def test_an_angle_that_two_curves_force_is_reported_apart():
    cells = Manifold.from_points([[0, 0], [1, 0], [1, np.tan(np.radians(8))]], [[0, 1, 2]])
    wedge = dlc.refine(cells, criterion="size", max_cells=200, flat=True).mesh
    result = dlc.remesh(wedge, max_edge=0.2)
    angles = smallest_degrees(result.mesh)
    assert angles[result.forced] == pytest.approx([8])
    assert angles[~result.forced].min() >= 20


def test_slivers_that_cannot_be_mended_are_named():
    foil = moved(shapes.cube(divisions=3), [1, 1, 1e-7])
    with pytest.warns(dlc.Notice, match=r"under 20°.*the worst is at \("):
        new = dlc.remesh(foil).mesh
    assert len(new.simplices) < len(foil.simplices)


@pytest.mark.parametrize("mesh", [scattered_square(), shapes.cube(), shapes.icosphere(level=1)])
def test_no_edge_is_longer_than_asked(mesh):
    new = dlc.remesh(mesh, max_edge=0.15).mesh
    assert new.edge_lengths.max() <= 0.15 < 2 * new.edge_lengths.mean()
    assert smallest_degrees(new).min() >= 20


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e7)])
def test_units_and_origin_do_not_matter(scale, shift):
    torus = shapes.torus(divisions=24, jitter=0.3)
    plain, other = (
        dlc.remesh(mesh, tolerance=5e-3).mesh for mesh in (torus, moved(torus, scale, shift))
    )
    assert len(other.simplices) == pytest.approx(len(plain.simplices), rel=0.1)
    assert sampled_distance(torus, moved(moved(other, 1, -shift), 1 / scale)) <= 5e-3


def test_a_tight_tolerance_holds_and_does_not_chase_facets():
    torus = shapes.torus(divisions=10, jitter=0.3)
    new = dlc.remesh(torus, tolerance=1e-5).mesh
    assert sampled_distance(torus, new) <= 1e-5
    assert len(new.simplices) < 10_000  # sizes alone would ask for millions


def test_the_same_input_gives_the_same_mesh():
    first, second = (dlc.remesh(cylinder(), tolerance=0.01).mesh for _ in range(2))
    assert np.array_equal(first.points, second.points)
    assert np.array_equal(first.simplices, second.simplices)


@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_a_result_that_is_too_far_is_never_returned(monkeypatch):
    """With the local checks made too lax, the cells that stray are held in later tries."""
    ball = shapes.icosphere(level=3)
    sphere = Manifold.from_points(ball.points, ball.simplices[1:])  # with no volume to keep
    monkeypatch.setattr(schedule, "_MARGINS", (3.0,) * 20)
    assert sampled_distance(sphere, dlc.remesh(sphere, tolerance=0.01).mesh) <= 0.01
    monkeypatch.setattr(schedule, "_MARGINS", (3.0,))
    with pytest.raises(dlc.SolveError, match=r"within 0\.01"):
        dlc.remesh(sphere, tolerance=0.01)


def test_nothing_to_do_is_explained():
    sphere = shapes.icosphere(level=2)
    with pytest.warns(dlc.Notice, match="nothing was remeshed: no angle is under 54"):
        result = dlc.remesh(sphere)
    assert result.mesh is sphere
    assert result.distance == 0
    assert np.array_equal(result.interpolation @ sphere.points, sphere.points)
    needle = Manifold.from_points([[0, 0], [1, -0.01], [1, 0.01]], [[0, 1, 2]])
    with pytest.warns(dlc.Notice, match="no better cells"):
        assert dlc.remesh(needle).forced.tolist() == [True]


def test_unused_vertices_go_and_do_not_widen_the_tolerance():
    sphere = shapes.icosphere(level=3)
    mesh = Manifold.from_points(np.vstack([[[500, 0, 0]], sphere.points]), sphere.simplices + 1)
    with pytest.warns(dlc.Notice, match="no cell uses are left out: 1"):
        new = dlc.remesh(mesh, tolerance=0.01).mesh
    assert new.complex.used.all()
    assert sampled_distance(sphere, new) <= 0.01


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *(
            ({"tolerance": bad}, "fraction of the bounding")
            for bad in (0, -1, 1, np.nan, "1", None)
        ),
        *(({"max_edge": bad}, "positive length") for bad in (0, np.inf, np.nan)),
        ({"max_edge": 1e-6}, "would take over"),
        ({"crease_angle": 200}, "0 to 180"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(dlc.DomainError, match=words):
        dlc.remesh(shapes.cube(), **options)


def test_other_kinds_of_mesh_are_refused():
    cube = shapes.cube()
    abstract = Manifold.from_edge_lengths(cube.simplices, cube.edges, cube.edge_lengths)
    line = Manifold.from_points([[0, 0], [1, 0], [2, 0]], [[0, 1, 2]])
    for mesh, words in (abstract, "refine it"), (shapes.sphere(3), r"R\^4"), (line, "degenerate"):
        with pytest.raises(dlc.MeshError, match=words):
            dlc.remesh(mesh)


def test_a_dense_surface_comes_out_as_well_as_a_coarse_one(monkeypatch):
    sweeps, run = [], Workspace.sweep
    monkeypatch.setattr(Workspace, "sweep", lambda *given: sweeps.append(given[1]) or run(*given))
    dense, coarse = (shapes.torus(divisions=k, jitter=0.2) for k in (200, 48))
    reference = dlc.remesh(coarse, tolerance=0.01).mesh
    assert ABSORB not in sweeps
    new = dlc.remesh(dense, tolerance=0.01).mesh
    assert ABSORB in sweeps
    assert topology(new) == topology(dense) and sampled_distance(dense, new, divisions=2) <= 0.01
    assert smallest_degrees(new).min() >= 25
    assert len(new.simplices) < 1.2 * len(reference.simplices)
