"""Refinement: accuracy for the cells spent, beside uniform refinement, and speed beside VTK."""

from collections.abc import Callable, Iterator
from functools import partial
from math import pi

import numpy as np
import pyvista
from scipy.spatial import Delaunay

import dlc
from benchmarks import refinement_cases as cases
from benchmarks.harness import PUBLIC_MESHES, Row, best_times
from dlc import shapes
from dlc._arrays import Array
from dlc.geometry.quality import shape_quality
from dlc.surface.features import Features

UNIFORM = "uniform"


def rows() -> Iterator[Row]:
    yield from _bumpy_sphere()
    yield from _fitted_surfaces()
    yield from _three_manifolds()
    yield from _tetrahedra()
    yield from _speed()


def _bumpy_sphere() -> Iterator[Row]:
    def hausdorff(mesh: dlc.Manifold) -> float:
        return float(np.abs(cases.from_bumpy_sphere(cases.lattice_points(mesh))).max())

    uniform = cases.bumpy_sphere(5)
    for criterion, name, unit, measure, target in [
        ("curvature", "largest deficit", "rad", cases.largest_deficit, 0.015),
        ("distance", "Hausdorff distance", "", hausdorff, 0.0009),
    ]:
        fine = dlc.refine(
            cases.bumpy_sphere(),
            surface=cases.on_bumpy_sphere,
            criterion=criterion,
            max_cells=len(uniform.simplices),
        ).mesh
        work, theirs = f"bumpy sphere by {criterion}, 20,480 cells", measure(uniform)
        yield Row(f"{work}: {name}", measure(fine), unit, UNIFORM, theirs, target / theirs)
        smallest = np.degrees(fine.angles.min())
        yield Row(f"{work}: 16° over the smallest angle", 16 / smallest, "", at_most=1)


def _fitted_surfaces() -> Iterator[Row]:
    residuals = []
    for name, mesh, distance, gain in [
        ("sphere", shapes.icosphere(level=1), cases.from_sphere, 10),
        ("irregular torus", shapes.torus(divisions=16, jitter=0.3), cases.from_torus, 3),
    ]:
        fine = dlc.refine(mesh, max_cells=16 * len(mesh.simplices)).mesh
        after, before = (cases.rms_distance(part, distance) for part in (fine, mesh))
        work = f"coarse {name}, fitted surface, 16x the cells: RMS distance"
        yield Row(work, after, "", "input", before, 1 / gain)
        total = 2 * pi * mesh.complex.euler_characteristic
        residuals.append(abs(dlc.curvature(fine).total_curvature - total))
    yield Row("the same two: error of Gauss-Bonnet", max(residuals), "rad", at_most=1e-9)
    cube = dlc.refine(shapes.cube(), criterion="size").mesh
    off = np.abs(np.abs(cube.points).max(axis=1) - 1).max()
    yield Row("cube refined by size: distance from the cube", off, "", at_most=1e-14)
    if (path := PUBLIC_MESHES / "fandisk.obj").exists():
        part = dlc.load(path)
        before, after = (
            mesh.edge_lengths[Features(mesh, crease_angle=45).creases].sum()
            for mesh in (part, dlc.refine(part).mesh)
        )
        change = abs(after / before - 1)
        yield Row("fandisk, 4x the cells: change in length of creases", change, "", at_most=0.02)


def _three_manifolds() -> Iterator[Row]:
    def error(mesh: dlc.Manifold) -> float:
        return abs(dlc.curvature(mesh).total_curvature / (6 * pi**2) - 1)

    start = shapes.six_hundred_cell()
    fine = dlc.refine(start, surface=cases.on_sphere, max_cells=100_000).mesh
    work = "3-sphere, 100,000 cells: relative error of total curvature"
    yield Row(work, error(fine), "", "600-cell", error(start), 0.1)

    uniform = cases.bumped_cube(32)
    fine = dlc.refine(cases.bumped_cube(4), tolerance=cases.largest_deficit(uniform)).mesh
    work = "cube with a bump in its metric: cells for the same largest deficit"
    yield Row(work, len(fine.simplices), "cells", UNIFORM, len(uniform.simplices), 1 / 4)


def _tetrahedra() -> Iterator[Row]:
    points = np.random.default_rng(0).random((40, 3))
    start = dlc.Manifold.from_points(points, Delaunay(points).simplices)

    def on_shell(mesh: dlc.Manifold) -> Array:
        radii = np.linalg.norm(mesh.points[mesh.simplices], axis=2)
        return (radii.min(axis=1) < 0.7) & (radii.max(axis=1) > 0.7)

    def worst(criterion: Callable[[dlc.Manifold], Array], rounds: int) -> float:
        mesh, least = start, 1.0
        for _ in range(rounds):
            mesh = dlc.refine(mesh, criterion=criterion(mesh)).mesh
            least = min(least, shape_quality(mesh).min())
        return least

    late, early = worst(on_shell, 15), worst(lambda mesh: mesh.volumes, 6)
    work = "random tetrahedra, 15 rounds along a shell: 1 / worst mean ratio"
    yield Row(work, 1 / late, "", "6 rounds everywhere", 1 / early, 1.001)


def _speed() -> Iterator[Row]:
    mesh = shapes.icosphere(level=3)
    theirs = pyvista.PolyData.from_regular_faces(np.array(mesh.points), np.array(mesh.simplices))
    subdivide = partial(theirs.subdivide_adaptive, max_edge_len=0.0087)
    count = subdivide().n_cells
    options = {
        "size, flat": {"criterion": "size", "flat": True},
        "curvature, fitted surface": {},
        "distance, fitted surface": {"criterion": "distance"},
    }
    jobs = [partial(dlc.refine, mesh, max_cells=count, **given) for given in options.values()]
    *ours, vtk = best_times(*jobs, subdivide, repeats=3)
    for name, time in zip(options, ours, strict=True):
        work = f"refine to {count / 1e6:.1f} M triangles by {name}"
        yield Row(work, time, peer="VTK", theirs=vtk, at_most=1)
