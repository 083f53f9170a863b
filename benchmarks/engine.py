"""Each run starts from float64 and int64 arrays with nothing cached, and includes validation. The
surface is an icosphere of 1,310,720 triangles, and its peer the faster of VTK's curvature filter
and libigl's `gaussian_curvature`. The volume is a cube of 998,250 tetrahedra. "Shuffled" numbers
vertices and cells at random. Growth is from 131,044 triangles of a torus to ten times as many.
"""

from collections.abc import Iterator
from functools import partial

import igl
import pyvista

import dlc
from benchmarks.harness import Row, best_times
from benchmarks.inputs import raw
from dlc._arrays import Array


def _density(points: Array, cells: Array) -> object:
    return dlc.curvature(dlc.Manifold.from_points(points, cells)).density


def _holonomy(points: Array, cells: Array) -> object:
    return dlc.curvature(dlc.Manifold.from_points(points, cells)).holonomy


def _vtk(points: Array, cells: Array) -> object:
    return pyvista.PolyData.from_regular_faces(points, cells).curvature("gaussian")


def _libigl_tetrahedra(points: Array, cells: Array) -> object:
    return igl.dihedral_angles(points, cells), igl.tet_tet_adjacency(cells)


def rows() -> Iterator[Row]:
    sphere, cube = dlc.shapes.icosphere(level=8), dlc.shapes.grid(3, divisions=55)
    for numbering, speed_ups in (("natural", (3.3, 1.7, 3)), ("shuffled", (2, 1, 1))):
        targets = [1 / factor for factor in speed_ups]
        arrays = raw(sphere, shuffled=numbering == "shuffled")
        jobs = (_density, _holonomy, _vtk, igl.gaussian_curvature)
        density, holonomy, *peers = best_times(*(partial(job, *arrays) for job in jobs), repeats=7)
        time, peer = min(zip(peers, ("VTK", "libigl"), strict=True))
        yield Row(f"deficit and density, {numbering}", density, "s", peer, time, targets[0])
        work = f"adjacency, connection, holonomy, {numbering}"
        yield Row(work, holonomy, "s", peer, time, targets[1])

        arrays = raw(cube, shuffled=numbering == "shuffled")
        jobs = (_holonomy, _libigl_tetrahedra)
        ours, theirs = best_times(*(partial(job, *arrays) for job in jobs), repeats=3)
        peer = "libigl angles and adjacency"
        yield Row(f"the same for tetrahedra, {numbering}", ours, "s", peer, theirs, targets[2])

        tori = [
            raw(dlc.shapes.torus(divisions=k), shuffled=numbering == "shuffled")
            for k in (362, 1145)
        ]
        for name, job in (("density", _density), ("holonomy", _holonomy)):
            small, large = best_times(*(partial(job, *torus) for torus in tori), repeats=7)
            yield Row(f"growth of {name}, {numbering}", large, "s", "a tenth as many", small, 13)
