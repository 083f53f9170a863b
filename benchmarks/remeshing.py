"""`dlc.remesh` beside mmgs, at a tolerance of 1e-3. libigl measures the distance of both."""

from collections.abc import Iterator

import igl
import numpy as np
from mmgpy._mmgpy import MmgMeshS

import dlc
from benchmarks.harness import PUBLIC_MESHES, Row, best_times
from dlc import Manifold
from dlc._notices import collect_notices
from dlc.geometry.coincidence import extent
from dlc.geometry.quality import smallest_angles

TOLERANCE = 1e-3
DIVISIONS = 6  # of each edge, for 28 samples a triangle


def mmgs(mesh: Manifold) -> Manifold:
    surface = MmgMeshS(np.array(mesh.points), np.array(mesh.simplices))
    surface.remesh(hausd=TOLERANCE * extent(mesh.points), verbose=-1)
    return Manifold.from_points(surface.get_vertices(), surface.get_triangles())


def distance(old: Manifold, new: Manifold) -> float:
    """The two-sided distance at a lattice in every triangle, in tolerances."""
    i, j = np.triu_indices(DIVISIONS + 1)
    lattice = np.column_stack([i, j - i, DIVISIONS - j]) / DIVISIONS
    squares = [
        igl.point_mesh_squared_distance(
            (lattice @ here.points[here.simplices]).reshape(-1, 3),
            there.points,
            there.simplices.astype(np.int64),
        )[0].max()
        for here, there in ((old, new), (new, old))
    ]
    return float(np.sqrt(max(squares))) / (TOLERANCE * extent(old.points))


def compare(name: str, mesh: Manifold) -> Iterator[Row]:
    def ours() -> Manifold:  # from bare arrays, so that nothing is cached
        bare = Manifold.from_points(mesh.points, mesh.simplices)
        return dlc.remesh(bare, tolerance=TOLERANCE).mesh

    results = ours(), mmgs(mesh)
    times = best_times(ours, lambda: mmgs(mesh), repeats=3)
    cells = [len(new.simplices) for new in results]
    distances = [distance(mesh, new) for new in results]
    angles = [np.degrees(smallest_angles(new)) for new in results]
    poor = [100 * np.mean(values < 20) for values in angles]
    work = f"remesh {name}"
    yield Row(f"{work}: time", times[0], peer="mmgs", theirs=times[1], at_most=2)
    yield Row(f"{work}: size", cells[0], "cells", peer="mmgs", theirs=cells[1], at_most=1.25)
    yield Row(
        f"{work}: distance / tolerance (mmgs {distances[1]:.2f})", distances[0], "", at_most=1
    )
    least = f"{angles[0].min():.1f}°; mmgs {angles[1].min():.1f}°"
    yield Row(f"{work}: 20° / smallest angle ({least})", 20 / angles[0].min(), "", at_most=1)
    yield Row(f"{work}: cells under 20° (mmgs {poor[1]:.2f}%)", poor[0], "%", at_most=0.2)


def rows() -> Iterator[Row]:
    yield from compare("irregular torus", dlc.shapes.torus(divisions=96, jitter=0.3))
    for name in ("homer.obj", "fertility.off", "featuretype.STL"):
        if (PUBLIC_MESHES / name).exists():
            with collect_notices():
                mesh = dlc.load(PUBLIC_MESHES / name)
            yield from compare(name, mesh)
