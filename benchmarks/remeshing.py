"""`dlc.remesh` beside mmgs at a tolerance of 1e-3, and with `cells` beside MeshLab's quadric
decimation to the same count. libigl measures every distance, and dlc's time includes its checks
for crossings and lost volume. The bounds on the distance and the smallest angle are what release
1d75c17 reached."""

from collections.abc import Iterator
from functools import partial

import igl
import numpy as np
import pymeshlab
from mmgpy._mmgpy import MmgMeshS

import dlc
from benchmarks.harness import PUBLIC_MESHES, Row, best_times
from dlc import Manifold
from dlc._arrays import Array
from dlc._notices import collect_notices
from dlc.geometry.coincidence import extent
from dlc.geometry.quality import smallest_angles

TOLERANCE = 1e-3
DIVISIONS = 6  # of each edge, for 28 samples a triangle
LARGE = 100_000  # triangles, beyond which their vertices are samples enough, and one run is timed


def rows() -> Iterator[Row]:
    with collect_notices():
        yield from _beside_mmgs("irregular torus", _torus(96), 0.825, 30.1)
        for name, *bounds in [
            ("homer.obj", 0.825, 30.3),
            ("fertility.off", 0.825, 30.6),
            ("featuretype.STL", 0.923, 25.8),
        ]:
            if (PUBLIC_MESHES / name).exists():
                yield from _beside_mmgs(name, dlc.load(PUBLIC_MESHES / name), *bounds)
        yield from _beside_mmgs("1 M triangles", _torus(1120), 0.825, 30.1)
        yield from _beside_meshlab("irregular torus", _torus(192), 2000)
        for name, cells in [
            ("homer.obj", 3000),
            ("stanford-bunny.obj", 5000),
            ("fandisk.obj", 1500),
        ]:
            if (PUBLIC_MESHES / name).exists():
                yield from _beside_meshlab(name, dlc.load(PUBLIC_MESHES / name), cells)


def _beside_mmgs(name: str, mesh: Manifold, farthest: float, sharpest: float) -> Iterator[Row]:
    results: dict[str, Manifold] = {}
    times = best_times(
        lambda: results.update(ours=_ours(mesh, tolerance=TOLERANCE)),
        lambda: results.update(theirs=_mmgs(mesh)),
        repeats=3 if len(mesh.simplices) < LARGE else 1,
    )
    cells = [len(new.simplices) for new in results.values()]
    distances = [_distance(mesh, new) / TOLERANCE for new in results.values()]
    angles = [_degrees(new) for new in results.values()]
    poor = [100 * np.mean(values < 20) for values in angles]
    work, least = f"remesh {name}", f"{angles[0].min():.1f}°; mmgs {angles[1].min():.1f}°"
    yield Row(f"{work}: time", times[0], peer="mmgs", theirs=times[1], at_most=1)
    yield Row(f"{work}: size", cells[0], "cells", peer="mmgs", theirs=cells[1], at_most=1.25)
    label = f"{work}: distance / tolerance (mmgs {distances[1]:.2f})"
    yield Row(label, distances[0], "", at_most=farthest)
    label = f"{work}: {sharpest}° / smallest angle ({least})"
    yield Row(label, sharpest / angles[0].min(), "", at_most=1)
    yield Row(f"{work}: cells under 20° (mmgs {poor[1]:.2f}%)", poor[0], "%", at_most=0.2)


def _beside_meshlab(name: str, mesh: Manifold, cells: int) -> Iterator[Row]:
    ours = _ours(mesh, cells=cells)
    decimate = partial(_meshlab, mesh, len(ours.simplices))
    theirs, work = decimate(), f"{name} to {cells:,} cells"
    times = best_times(partial(_ours, mesh, cells=cells), decimate, repeats=1)
    angles = _degrees(ours), _degrees(theirs)
    yield Row(f"{work}: miscount", 100 * abs(len(ours.simplices) / cells - 1), "%", at_most=2)
    yield Row(f"{work}: distance", _distance(mesh, ours), "", "MeshLab", _distance(mesh, theirs))
    yield Row(f"{work}: smallest angle", angles[0].min(), "°", "MeshLab", angles[1].min())
    poor = [100 * np.mean(values < 20) for values in angles]
    yield Row(f"{work}: cells under 20°", poor[0], "%", "MeshLab", poor[1], 1)
    yield Row(f"{work}: time", times[0], peer="MeshLab", theirs=times[1])


def _torus(divisions: int) -> Manifold:
    return dlc.shapes.torus(divisions=divisions, jitter=0.3)


def _ours(mesh: Manifold, **options: float) -> Manifold:
    bare = Manifold.from_points(mesh.points, mesh.simplices)  # so that nothing is cached
    return dlc.remesh(bare, **options).mesh


def _mmgs(mesh: Manifold) -> Manifold:
    surface = MmgMeshS(np.array(mesh.points), np.array(mesh.simplices))
    surface.remesh(hausd=TOLERANCE * extent(mesh.points), verbose=-1)
    return Manifold.from_points(surface.get_vertices(), surface.get_triangles())


def _meshlab(mesh: Manifold, cells: int) -> Manifold:
    """With the options that keep what dlc keeps: the boundary, the topology and the facing."""
    meshes = pymeshlab.MeshSet()
    meshes.add_mesh(pymeshlab.Mesh(np.array(mesh.points), np.array(mesh.simplices)))
    meshes.meshing_decimation_quadric_edge_collapse(
        targetfacenum=cells, preserveboundary=True, preservetopology=True, preservenormal=True
    )
    made = meshes.current_mesh()
    return Manifold.from_points(made.vertex_matrix(), made.face_matrix())


def _degrees(mesh: Manifold) -> Array:
    return np.degrees(smallest_angles(mesh))


def _distance(old: Manifold, new: Manifold) -> float:
    """The two-sided distance at a lattice in every triangle, over the bounding diagonal."""
    i, j = np.triu_indices(DIVISIONS + 1)
    lattice, squares = np.column_stack([i, j - i, DIVISIONS - j]) / DIVISIONS, []
    for here, there in ((old, new), (new, old)):
        samples = here.points[here.complex.used]
        if len(here.simplices) < LARGE:
            samples = (lattice @ here.points[here.simplices]).reshape(-1, 3)
        cells = there.simplices.astype(np.int64)
        squares.append(igl.point_mesh_squared_distance(samples, there.points, cells)[0].max())
    return float(np.sqrt(max(squares))) / extent(old.points)
