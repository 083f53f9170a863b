"""`dlc.fill` beside pytetwild alone, at the same tolerance of 1e-3 and on one thread. The volume is
compared with the one that libigl's winding number encloses, at 262,144 Sobol points."""

from collections.abc import Iterator

import igl
import numpy as np
from scipy.stats import qmc

import dlc
from benchmarks.harness import PUBLIC_MESHES, Row, best_times
from dlc import Manifold
from dlc._notices import collect_notices
from dlc._process import Child, temporary_folder

PARTS = PUBLIC_MESHES.parent / "real" / "parts"
NAMES = "on_link.stl", "sw_featuretype.stl", "bl_teapot.stl", "bl_panda_finger.obj"


def rows() -> Iterator[Row]:
    with collect_notices():
        dlc.fill(dlc.shapes.cube(), max_edge=2)  # so that no compiling is timed
        yield from beside_tetwild("irregular torus", dlc.shapes.torus(divisions=48, jitter=0.3))
        for name in NAMES:
            if (PARTS / name).exists():
                yield from beside_tetwild(name, dlc.load(PARTS / name))


def beside_tetwild(name: str, mesh: Manifold) -> Iterator[Row]:
    made: dict[str, Manifold] = {}
    times = best_times(
        lambda: made.update(ours=dlc.fill(mesh).mesh),
        lambda: made.update(theirs=_tetwild(mesh)),
        repeats=1,
    )
    work, peer, enclosed = f"fill {name}", "pytetwild", _enclosed(mesh)
    cells = [len(solid.simplices) for solid in made.values()]
    changes = [100 * abs(solid.measure / enclosed - 1) for solid in made.values()]
    ours, theirs = (np.degrees(solid.angles.min()) for solid in made.values())
    yield Row(f"{work}: time", times[0], peer=peer, theirs=times[1], at_most=1)
    yield Row(f"{work}: size", cells[0], "cells", peer, cells[1])
    yield Row(f"{work}: change of volume ({peer} {changes[1]:.2f}%)", changes[0], "%", at_most=2)
    label = f"{work}: 5° / smallest dihedral angle ({ours:.1f}°; {peer} {theirs:.1f}°)"
    yield Row(label, 5 / ours, "", at_most=1)


def _tetwild(mesh: Manifold) -> Manifold:
    """In a folder of its own, since it leaves files behind."""
    with temporary_folder() as folder, Child(folder=folder) as child:
        arrays = np.array(mesh.points), mesh.simplices.astype(np.int32)
        return Manifold.from_points(*child.call("benchmarks.filling", "_by_default", *arrays))


def _by_default(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from pytetwild import tetrahedralize

    return tetrahedralize(points.copy(), triangles.copy(), num_threads=1)


def _enclosed(mesh: Manifold) -> float:
    points = np.array(mesh.points)
    low, size = points.min(axis=0), np.ptp(points, axis=0)
    probes = low + size * qmc.Sobol(3, seed=0).random_base2(18)
    windings = igl.fast_winding_number(points, mesh.simplices.astype(np.int64), probes)
    return float(np.mean(np.abs(windings) > 0.5) * size.prod())
