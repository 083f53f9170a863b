"""What a map costs. This imports under any release, so that one can be measured beside another."""

from time import perf_counter

import numpy as np

import dlc


def both_maps(points: np.ndarray, cells: np.ndarray) -> None:
    mesh = dlc.Manifold.from_points(points, cells)
    dlc.gaussian_curvature(mesh), dlc.principal_curvatures(mesh)


def seconds(path: str) -> float:
    """The best time for the K and the principal curvatures of a file's mesh, from raw arrays."""
    mesh, times = dlc.load(path), []
    for _ in range(4):
        start = perf_counter()
        both_maps(np.array(mesh.points), np.array(mesh.simplices))
        times.append(perf_counter() - start)
    return min(times)


def peak_bytes(path: str) -> float:
    """The peak memory of a process that loads a mesh and makes both maps."""
    mesh = dlc.load(path)
    dlc.gaussian_curvature(mesh), dlc.principal_curvatures(mesh)
    with open("/proc/self/status") as status:  # unlike getrusage, this leaves out the parent's peak
        return 1024.0 * next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
