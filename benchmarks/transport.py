"""Vector heat beside potpourri3d's solver, and how its time and direction fields' grow."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import potpourri3d

import dlc
from benchmarks.geodesics import TETRAHEDRA, TRIANGLES, growth
from benchmarks.harness import Row, best_times
from benchmarks.inputs import raw
from dlc import Manifold, shapes
from dlc._arrays import Array
from dlc.geometry.shapes import _hull

SPOT = Path(__file__).resolve().parents[2] / "shared" / "meshes" / "spot.obj"
PEER = "potpourri3d"


def ours(points: Array, cells: Array, source: int, vector: Array) -> Array:
    heat = dlc.fields.VectorHeat(Manifold.from_points(points, cells))
    return heat.transport(source, vector, ambient=True)


def theirs(points: Array, cells: Array, source: int, vector: Array) -> Array:
    solver = potpourri3d.MeshVectorHeatSolver(points, cells)
    frames = np.stack(solver.get_tangent_frames()[:2], axis=-1)
    local = solver.transport_tangent_vector(source, vector @ frames[source])
    return np.einsum("vij,vj->vi", frames, local)


def degrees_between(first: Array, second: Array) -> Array:
    across = np.linalg.norm(np.cross(first, second), axis=1)
    return np.degrees(np.arctan2(across, (first * second).sum(axis=1)))


def sphere_errors(mesh: Manifold) -> list[float]:
    """Each solver's mean error against transport along great circles, short of the antipode."""
    points, cells = raw(mesh)
    errors = []
    for source in np.random.default_rng(0).choice(len(points), 4):
        start = points[source]
        vector, near = np.cross(start, [0.3, 0.5, 0.8]), points @ start > -0.95
        ends = points[near]
        exact = vector - (ends @ vector / (1 + ends @ start))[:, None] * (ends + start)
        fields = (solve(points, cells, source, vector)[near] for solve in (ours, theirs))
        errors.append([degrees_between(field, exact).mean() for field in fields])
    return np.mean(errors, axis=0).tolist()


def random_sphere(count: int) -> Manifold:
    points = np.random.default_rng(0).normal(size=(count, 3))
    return _hull(points / np.linalg.norm(points, axis=1, keepdims=True))


def spread(points: Array, cells: Array) -> Array:
    return ours(points, cells, 0, np.ones(points.shape[1]) + np.eye(points.shape[1])[1])


def crosses(points: Array, cells: Array, **options: Any) -> Array:
    mesh = Manifold.from_points(points, cells)
    return dlc.fields.direction_field(mesh, symmetry=4, **options).vectors


def rows() -> Iterator[Row]:
    for name, mesh in (("regular", shapes.icosphere(level=5)), ("random", random_sphere(10_000))):
        error, other = sphere_errors(mesh)
        yield Row(f"vector heat, mean error on a {name} sphere", error, "°", PEER, other, 1.1)
    if SPOT.exists():
        points, cells = raw(dlc.load(SPOT))
        given = (points, cells, 0, points[cells[(cells == 0).any(axis=1)][0]].T @ [1, 1, -2])
        gap = float(np.median(degrees_between(ours(*given), theirs(*given))))
        yield Row(f"vector heat, median difference from {PEER} on spot.obj", gap, "°", at_most=2)
    meshes = {
        "jittered torus": shapes.torus(divisions=316, jitter=0.3),
        "random sphere": random_sphere(50_002),
    }
    for name, mesh in meshes.items():
        given = (*raw(mesh), 0, np.array([0.3, 0.5, 0.8]))
        time, other = best_times(lambda: ours(*given), lambda: theirs(*given), repeats=3)  # noqa: B023
        yield Row(
            f"vector heat, set-up and solve, {name} of 100 k triangles", time, "s", PEER, other, 1
        )
    yield growth("vector heat", spread, TRIANGLES, 2)
    yield growth("vector heat", spread, TETRAHEDRA, 1)
    yield growth("smoothest cross field", crosses, TRIANGLES, 2)
    yield growth(
        "cross field without singularities", partial(crosses, singularities={}), TRIANGLES, 1
    )
    yield growth(
        "cross field along principal directions", partial(crosses, align="principal"), TRIANGLES, 1
    )
