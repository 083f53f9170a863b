"""Surfaces with known curvature, on which the rule for scale is fitted and measured."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.transform import Rotation

import dlc
from dlc._arrays import Array
from dlc.surface.scans.finest import Finest
from dlc.surface.scans.scale_space import ScaleSpace
from dlc.surface.sheet import Sheet
from tests.curvature.surfaces import ellipsoid, saddle, torus
from tests.surface import scans

SHARED = Path(__file__).resolve().parents[2] / "shared"


class Case(NamedTuple):
    """A surface, its true K and H by its winding, and the errors that would be good."""

    name: str
    subject: str  # cases of one subject are left out of a fit together
    mesh: dlc.Manifold
    truth: tuple[Array, Array]
    weights: Array  # (V,) of each vertex's error
    power: int  # 1 for the mean error, and 2 for the root mean square
    goals: tuple[float, float]


def error(values: Array, truth: Array, weights: Array, power: int = 1) -> float:
    """The mean error over the mean size of the truth."""
    gaps, sizes = (np.nan_to_num(np.abs(part)) ** power for part in (values - truth, truth))
    return float((weights @ gaps / (weights @ sizes)) ** (1 / power))


def vertex_areas(mesh: dlc.Manifold) -> Array:
    return np.bincount(mesh.simplices.ravel(), mesh.volumes.repeat(3), mesh.vertex_count) / 3


def changes(mesh: dlc.Manifold) -> dict[str, float]:
    """How far H moves if a mesh is turned in single precision, has its vertices shaken by 0.002 of
    an edge, or loses the 1% of its cells that are nearest to one vertex."""
    points, cells = np.array(mesh.points), mesh.simplices
    shakes = np.random.default_rng(5).normal(0, 0.002 * np.median(mesh.edge_lengths), points.shape)
    distances = np.linalg.norm(points[cells[:, 0]] - points[len(points) // 3], axis=1)
    twins = {
        "turned": (Rotation.random(None, 5).apply(points - points.mean(0)).astype("f4"), cells),
        "jittered": (points + shakes, cells),
        "trimmed": (points, cells[distances > np.quantile(distances, 0.01)]),
    }
    before, found = dlc.principal_curvatures(mesh, side="winding").mean, {}
    for name, arrays in twins.items():
        twin = dlc.Manifold.from_points(*arrays)
        after = dlc.principal_curvatures(twin, side="winding").mean
        found[name] = error(after, before, vertex_areas(twin))
    return found


def real_cases(folder: Path, peer: str = "best_scale") -> Iterator[Case]:
    """The scans and masks that a folder's manifest gives a truth for, with a peer's errors."""
    with open(folder / "manifest.csv") as file:
        rows = [row for row in csv.DictReader(file) if row[f"{peer}_H"]]
    for row in rows:
        mesh, name = dlc.load(folder / row["file"]), Path(row["file"]).stem
        given, goals = mesh.data.point, (float(row[f"{peer}_K"]), float(row[f"{peer}_H"]))
        weights = vertex_areas(mesh) * (given["scored"] > 0)
        truth = given["true_K"], given["true_H"]
        yield Case(name, name.split("_")[0], mesh, truth, weights, 1, goals)


def decimated_case(name: str, fine: dlc.Manifold, vertices: int) -> Case:
    """A clean scan with fewer vertices. Its truth is the scan itself at half of the new edges,
    its goals are the errors of its own finest fit, and features under an edge are not scored."""
    import pyvista

    whole = pyvista.PolyData.from_regular_faces(np.array(fine.points), np.array(fine.simplices))
    fewer = whole.decimate(1 - vertices / fine.vertex_count)
    mesh = dlc.Manifold.from_points(fewer.points, fewer.regular_faces)
    used = np.flatnonzero(fine.complex.used)
    nearest = used[KDTree(fine.points[used]).query(mesh.points)[1]]
    gaussian, mean = (part[nearest] for part in _fitted(fine, np.median(mesh.edge_lengths) / 2))
    areas = vertex_areas(mesh)
    weights = areas * ((2 * mean**2 - gaussian) * areas < 0.5) * ~mesh.dual.boundary
    goals = [error(a, b, weights) for a, b in zip(_fitted(mesh), (gaussian, mean), strict=True)]
    return Case(f"{name}_dec{vertices}", name, mesh, (gaussian, mean), weights, 1, tuple(goals))


def figure_case(path: Path) -> Case:
    """A model whose vertices are to be taken at their word."""
    mesh = dlc.load(path)
    return Case(path.stem, "figures", mesh, _fitted(mesh), vertex_areas(mesh), 1, (0.15, 0.1))


def _fitted(mesh: dlc.Manifold, length: float = 1e-30) -> tuple[Array, Array]:
    """K and H at a given scale, with no regard for creases."""
    space = ScaleSpace(sheet := Sheet(mesh))
    fitted = space.blend(space.gains_at(length), Finest(sheet).fitted())
    mean, a, b = fitted.shapes[: mesh.vertex_count].T
    return mean**2 - a**2 - b**2, mean


def generated_cases() -> Iterator[Case]:
    """What real data with a truth lacks: wide ranges of noise, spots, rims and clean textures."""
    for name, mesh, truth, goal, *rows in (
        *_noisy(),
        *_masks(),
        *_detailed(),
        *_rare(),
        *_irregular(),
    ):
        weights = 1.0 * rows[0] if rows else np.ones(mesh.vertex_count)
        gaussian, mean = truth
        side = np.sign(np.nansum(_fitted(mesh, np.sqrt(mesh.measure) / 100)[1] * mean))
        goals = (np.inf if name.startswith("waves") else goal), goal
        yield Case(name, "generated", mesh, (gaussian, side * mean), weights, 2, goals)


def reference_cases() -> Iterator[Case]:
    """The generated surfaces among the shared cases that are nearest to their targets."""
    for name, goal in [("clean", 0.007), ("detail", 0.04), ("detail_noise_10", 0.25)]:
        mesh = dlc.load(SHARED / "cases" / "maps" / f"{name}.ply")
        truth = mesh.data.point["true_K"], mesh.data.point["true_H"]
        yield Case(name, "generated", mesh, truth, np.ones(mesh.vertex_count), 2, (goal, goal))


def _noisy() -> Iterator[tuple]:
    ring, *exact = torus(150)

    def noisy(level: float | Array, mesh: dlc.Manifold = ring, **more: int) -> dlc.Manifold:
        return scans.noisy(mesh, level, seed=11, **more)

    for level, goal in [(0, 0.006), (0.001, 0.01), (0.005, 0.012), (0.02, 0.015), (0.1, 0.035)]:
        yield f"torus, noise {level}", noisy(level), exact, goal
    yield "torus, noise 0.3", noisy(0.3), exact, 0.055
    yield "torus, noise in any direction", noisy(0.15, isotropic=True), exact, 0.045
    for blur, goal in [(1, 0.06), (3, 0.08)]:
        yield f"torus, grain {blur}", noisy(0.1, blur=blur), exact, goal
    for size, level, goal in [(24, 0, 0.06), (40, 0.1, 0.11), (64, 0, 0.014), (400, 0.1, 0.018)]:
        mesh, *truth = torus(size)
        yield f"torus of {size}, noise {level}", noisy(level, mesh), truth, goal
    distances = np.linalg.norm(ring.points - ring.points[4321], axis=1)
    for count, blur in [(1, 0), (15, 0), (130, 0), (650, 0), (650, 1), (650, 3), (2000, 0)]:
        spot = distances <= np.sort(distances)[count - 1]
        yield f"spot of {count}, grain {blur}", noisy(0.2 * spot, blur=blur), exact, 0.055, spot
        yield f"round a spot of {count}, grain {blur}", noisy(0.2 * spot, blur=blur), exact, 0.028
    seam = np.abs(ring.points @ [0.3, 1, 0.2] - 0.3) < 0.025
    yield "seam", noisy(0.15 * seam), exact, 0.038, seam
    for level, radius in [(0.01, 0.3), (0.01, 0.22), (0.01, 0.26), (0.003, 0.15), (0.03, 0.2)]:
        spot = np.linalg.norm(ring.points - ring.points[int(3000 * radius)], axis=1) < radius
        yield f"spot of {radius} on noise of {level}", noisy(level + 0.3 * spot), exact, 0.05, spot
    random = np.random.default_rng(11)
    yield "specks", noisy(0.25 * (random.random(len(seam)) < 0.004)), exact, 0.035
    for share, height in [(0.01, 1.5), (0.004, 6)]:
        heights = (random.random(len(seam)) < share) * random.uniform(0, height / 2, len(seam))
        yield f"outliers of {height}", noisy(heights), exact, 0.035
    yield "heavy tails", noisy(np.minimum(0.02 / random.random(len(seam)), 0.6)), exact, 0.04
    for level, goal in [(0, 0.018), (0.1, 0.055)]:
        mesh, rows = scans.part_of(noisy(level), random.random(len(seam)) > 0.02)
        yield f"pinholes, noise {level}", mesh, [part[rows] for part in exact], goal
    whole, *truth = ellipsoid(100)
    half, rows = scans.part_of(whole, whole.points @ [1, 0.5, 0.3] > 0)
    for level, goal in [(0, 0.01), (0.1, 0.16)]:
        at_rim = [part[rows] for part in truth], goal, half.dual.boundary
        yield f"rim, noise {level}", noisy(level, half), *at_rim
    for level, goal in [(0.01, 0.03), (0.1, 0.06)]:
        yield f"irregular, noise {level}", noisy(level, whole), truth, goal
    fewer = scans.filtered(torus(240)[0], "decimate")
    for level, blur, goal in [(0.03, 0, 0.03), (0.15, 0, 0.05), (0.1, 1, 0.07)]:
        truth = scans.torus_curvatures(fewer.points)
        yield f"decimated, noise {level}, grain {blur}", noisy(level, fewer, blur=blur), truth, goal
    mesh, *truth = saddle(50)
    yield "saddle", mesh, truth, 0.02
    spot = np.linalg.norm(mesh.points - [0.8, 0.1, 0.3], axis=1) < 0.7
    yield "spot at a rim", noisy(0.1 * spot, mesh), truth, 0.1
    whole = dlc.shapes.icosphere(level=6)
    cap = scans.part_of(whole, whole.points @ [0.6, 0, 0.8] > 0.7)[0]
    for level, goal in [(0.03, 0.008), (0.1, 0.012)]:
        at_rim = np.ones((2, cap.vertex_count)), goal, cap.dual.boundary
        yield f"cap, noise {level}", noisy(level, cap), *at_rim
    ball = dlc.shapes.icosphere(level=3)
    yield "small noisy ball", noisy(0.1, ball), np.ones((2, ball.vertex_count)), 0.04


def _masks() -> Iterator[tuple]:
    def egg(points: Array) -> Array:
        return np.linalg.norm(points / [1.25, 1, 0.75], axis=1) - 1

    for voxel, seed, goal in [(0.04, None, 0.055), ((0.028, 0.028, 0.084), None, 0.1)]:
        mesh = scans.isosurface(scans.torus_depth, voxel, seed=seed, shift=0.007)
        yield f"torus in voxels of {voxel}", mesh, scans.torus_curvatures(mesh.points), goal
    filters = [("laplace",), ("sinc",), ("sinc", "decimate"), (), ("decimate",)]
    for voxel, seed, goal, count in [
        (0.025, 7, 0.05, 5),
        (0.022, 8, 0.05, 2),
        ((0.022, 0.022, 0.066), 7, 0.1, 5),
        ((0.02, 0.02, 0.07), 9, 0.1, 2),
        ((0.021, 0.021, 0.066), 2, 0.1, 3),
        ((0.023, 0.023, 0.069), 3, 0.1, 2),
        ((0.024, 0.024, 0.06), None, 0.1, 2),
    ]:
        raw = scans.isosurface(egg, voxel, reach=1.4, seed=seed)
        for after in filters[:count]:
            mesh = scans.filtered(raw, *after)
            truth = scans.implicit_curvatures(egg, mesh.points)
            yield f"egg in voxels of {voxel} {' '.join(after)}", mesh, truth, goal
    for radius, goal in [(6, 0.055), (20, 0.03), (50, 0.02)]:
        mesh = scans.isosurface(lambda x: np.linalg.norm(x, axis=1) - 1, 1 / radius, reach=1.3)
        yield f"ball of {radius} voxels", mesh, np.ones((2, mesh.vertex_count)), goal
    for blur in (0.7, 2):
        mesh = scans.blurred_isosurface(scans.torus_depth, 0.042, blur)
        yield f"torus, blurred by {blur}", mesh, scans.torus_curvatures(mesh.points), 0.055
    mesh = scans.isosurface(egg, 0.045, binary=False)
    yield "egg from distances", mesh, scans.implicit_curvatures(egg, mesh.points), 0.008
    for voxel, goal in [(0.04, 0.007), (0.02, 0.003)]:
        mesh = scans.isosurface(scans.torus_depth, voxel, binary=False)
        yield f"torus from distances {voxel}", mesh, scans.torus_curvatures(mesh.points), goal


def _rare() -> Iterator[tuple]:
    """Surfaces on which a few places look like a texture or a feature, and are neither."""

    def egg(points: Array) -> Array:
        return np.linalg.norm(points / [1.3, 1, 0.8], axis=1) - 1

    raw = scans.isosurface(egg, (0.022, 0.022, 0.066), reach=1.4, seed=2)
    for after in ("sinc", "laplace"):
        mesh = scans.filtered(raw, after)
        yield f"wide terraces, {after}", mesh, scans.implicit_curvatures(egg, mesh.points), 0.1
    mesh = scans.blurred_isosurface(scans.torus_depth, 0.04, 0.7)
    yield "faint terraces", mesh, scans.torus_curvatures(mesh.points), 0.052
    ring, *exact = torus(160)
    distances = np.linalg.norm(ring.points - ring.points[777], axis=1)
    for count, floor, level, seed in [(1, 0, 0.2, 3), (200, 0.01, 0.3, 0)]:
        spot = distances <= np.sort(distances)[count - 1]
        mesh = scans.noisy(ring, floor + level * spot, seed=seed)
        yield f"lone spot of {count}", mesh, exact, 0.05, spot


def _irregular() -> Iterator[tuple]:
    """Waves on cells with random diagonals, and the ripples that must not pass for them."""
    for edges, jitter in [(7.6, 0.01), (8, 0.4), (10, 0.3), (12, 0.01), (13, 0.4)]:
        mesh, *exact = scans.waves(80, edges, jitter=jitter, seed=int(edges))
        mesh = dlc.Manifold.from_points(mesh.points, Delaunay(mesh.points[:, :2]).simplices)
        mesh, rows = scans.part_of(mesh, np.abs(mesh.points[:, :2] - 40).max(axis=1) < 39)
        yield f"waves of {edges}, irregular", mesh, [part[rows] for part in exact], 0.2

    def egg(points: Array) -> Array:
        return np.linalg.norm(points / [1.3, 1, 0.8], axis=1) - 1

    mesh = scans.filtered(scans.isosurface(egg, 0.024, reach=1.4, seed=2), "laplace")
    yield "fine terraces, laplace", mesh, scans.implicit_curvatures(egg, mesh.points), 0.048


def _detailed() -> Iterator[tuple]:
    ball, *exact = scans.bumpy_ball(6, [0.05, 0.05, 0.06, 0.08, 0.1, 0.2], seed=11)
    for level, goal in [(0, 0.06), (0.02, 0.15), (0.1, 0.24)]:
        yield f"bumps, noise {level}", scans.noisy(ball, level, seed=11), exact, goal
    ball, *exact = scans.bumpy_ball(5, [0.06, 0.08] * 10, seed=11)
    yield "narrow bumps", ball, exact, 0.3
    ball, *exact = scans.bumpy_ball(6, [0.05, 0.07, 0.1, 0.1], seed=12)
    yield "other bumps, noise 0.1", scans.noisy(ball, 0.1, seed=12), exact, 0.24
    ball = dlc.shapes.icosphere(level=5)
    for edges in (6.5, 9):
        wave = 2 * np.pi / edges / np.median(ball.edge_lengths)
        heights = 0.4 / wave * np.sin(wave * ball.points / 3**0.5).prod(axis=1)
        mesh = dlc.Manifold.from_points(ball.points * (1 + heights[:, None]), ball.simplices)
        yield f"waves of {edges} on a ball", mesh, _fitted(mesh), 0.2
    ball, *exact = scans.bumpy_ball(6, [0.06, 0.09, 0.12, 0.15], seed=13)
    yield "wide bumps", ball, exact, 0.035
    for edges, jitter, crossed in [
        (7.5, 0, False),
        (8, 0.35, False),
        (8, 0, True),
        (10, 0.2, True),
        (12, 0.35, False),
        (18, 0.2, True),
    ]:
        for size in (40, 80):
            mesh, *exact = scans.waves(size, edges, jitter=jitter, crossed=crossed, seed=11)
            yield f"waves of {edges} on {size}, jitter {jitter}", mesh, exact, 0.25
