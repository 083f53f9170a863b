"""Curvature maps with their defaults, beside libigl's `principal_curvature`.

The real rows are 42 public scans, masks and digitised shapes with a known truth. Their error is the
mean |error| by area, over the mean |truth|. The peers are the best fixed scale and libigl's best
radius, both chosen knowing the truth. The rule was fitted on these surfaces;
`benchmarks/fit_rule.py` can also score subjects that a fit left out. The changes are the
greatest, in the same measure, when a mesh is turned, is shaken by 0.002 of an edge, or loses 1% of
its cells.

The other rows are generated. Their errors are relative
RMS, on the torus R = 1, r = 0.4. Its mesh is an n by n/2 grid with random diagonals and each vertex
moved by up to 0.2 of a cell; noise is along the normal, in median edges, at n = 160; the mask has
voxels of 0.04, and the fine one of 0.02 before twenty passes of a windowed sinc filter. The patch
is 2% of the vertices, and only its own error counts; the strays are 0.5%, with noise of two edges.
The rim is that of half the noisy torus. libigl gets 2 rings on the clean torus, and elsewhere the
best of 2, 5 and 8, chosen knowing the truth. The part is a turned flange with fillets and chamfers,
and a cell is wrong if a principal curvature is off by over 10% of the larger. Times are from raw
arrays.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import igl
import numpy as np

import dlc
from benchmarks.harness import Row, best_times
from benchmarks.inputs import raw
from benchmarks.map_cost import both_maps, peak_bytes, seconds
from benchmarks.release import ROOT, measure, release
from benchmarks.scan_cases import SHARED, changes, error, real_cases
from dlc._arrays import Array
from dlc.maps.surface_map import SurfaceMap
from tests.curvature.surfaces import relative_rms, torus
from tests.surface.parts import flange
from tests.surface.scans import filtered, isosurface, noisy, part_of, torus_curvatures, torus_depth

_BEFORE = "a1b06b0"  # the release whose cascade of verdicts the rule for scale replaced


def _gaussian(points: Array, cells: Array) -> Array:
    return dlc.gaussian_curvature(dlc.Manifold.from_points(points, cells))


def _libigl(points: Array, cells: Array, rings: int) -> Array:
    """(V, 2) the greater and the lesser curvature."""
    return np.column_stack(igl.principal_curvature(points, cells, radius=rings)[2:4])


def rows() -> Iterator[Row]:
    yield from _real()
    yield from _clean()
    yield from _rough()
    yield _part()
    yield from _large()


def _real() -> Iterator[Row]:
    if not (folder := SHARED / "real" / "scans").is_dir():
        return
    found, moves = [], []
    for case, libigl in zip(real_cases(folder), real_cases(folder, "libigl"), strict=True):
        bending = dlc.principal_curvatures(case.mesh, side="winding")
        values = dlc.gaussian_curvature(case.mesh), bending.mean
        errors = [error(a, b, case.weights) for a, b in zip(values, case.truth, strict=True)]
        found.append([errors, case.goals, libigl.goals])
        moves.append(changes(case.mesh))
    for (ours, best, theirs), name, mean, worst in zip(
        np.transpose(found, (2, 1, 0)), "KH", (1.15, 1.08), (3, 1.9), strict=True
    ):
        usual = [float(np.exp(np.log(part).mean())) for part in (ours, best, theirs)]
        work = f"real: error of {name}, geometric mean"
        yield Row(work, usual[0], "", "best fixed scale", usual[1], mean)
        yield Row(work, usual[0], "", "libigl", usual[2], 1)
        yield Row(
            f"real: {name} over the best fixed scale, worst", max(ours / best), "", at_most=worst
        )
    for name, most in [("turned", 0.03), ("jittered", 0.2), ("trimmed", 0.2)]:
        yield Row(f"real: change of H, {name}", max(m[name] for m in moves), "", at_most=most)


def _clean() -> Iterator[Row]:
    for n in (64, 128, 256, 512):
        mesh, exact, _ = torus(n)
        ours, theirs = partial(_gaussian, *raw(mesh)), partial(_libigl, *raw(mesh), 2)
        errors = relative_rms(ours(), exact), relative_rms(theirs().prod(axis=1), exact)
        yield Row(f"error of K, clean, n = {n}", errors[0], "", "libigl", errors[1], 1)
        times = best_times(ours, theirs, repeats=2)
        yield Row(f"time, n = {n}", times[0], "s", "libigl, 2 rings", times[1], 1)


def _rough() -> Iterator[Row]:
    clean, *exact = torus(160)
    mask = isosurface(torus_depth, 0.04)
    fine = filtered(isosurface(torus_depth, 0.02), "sinc")
    random, everywhere = np.random.default_rng(0), slice(None)
    distances = np.linalg.norm(clean.points - clean.points[777], axis=1)
    patch = distances < np.quantile(distances, 0.02)
    strays = np.where(random.random(len(patch)) < 0.005, 2.0, 0.1)
    half, kept = part_of(noisy(clean, 0.1), clean.points @ [1, 0.3, 0.5] > 0)
    for name, mesh, (gaussian, mean), at in [
        ("noise of 0.1", noisy(clean, 0.1), exact, everywhere),
        ("noise of 0.3", noisy(clean, 0.3), exact, everywhere),
        ("a patch with noise of 0.2", noisy(clean, 0.2 * patch), exact, patch),
        ("noise of 0.1 and strays", noisy(clean, strays), exact, everywhere),
        ("a rim with noise of 0.1", half, [part[kept] for part in exact], half.dual.boundary),
        ("a mask", mask, torus_curvatures(mask.points), everywhere),
        ("a fine, smoothed mask", fine, torus_curvatures(fine.points), everywhere),
    ]:
        surface, gaussian, mean = SurfaceMap(dlc.curvature(mesh)), gaussian[at], mean[at]
        fits = [_libigl(*raw(mesh), rings)[at] for rings in (2, 5, 8)]
        ours = relative_rms(surface.gaussian("vertices")[at], gaussian)
        theirs = min(relative_rms(fit.prod(axis=1), gaussian) for fit in fits)
        yield Row(f"error of K, {name}", ours, "", "libigl", theirs, 1)
        ours = relative_rms(surface.principal("vertices").mean[at], mean)
        theirs = min(
            relative_rms(sign * fit.mean(axis=1), mean) for fit in fits for sign in (1, -1)
        )
        yield Row(f"error of H, {name}", ours, "", "libigl", theirs, 1)


def _part() -> Row:
    mesh, exact = flange()

    def wrong(found: Array) -> float:
        off = np.abs(-np.sort(-found, axis=1) - exact).max(axis=1) > 0.1 * np.abs(exact).max(axis=1)
        return 100 * np.average(off, weights=mesh.volumes * exact.any(axis=1))

    ours = dlc.principal_curvatures(mesh, on="cells")
    fits = [_libigl(*raw(mesh), rings)[mesh.simplices].mean(axis=1) for rings in (2, 5, 8)]
    theirs = min(wrong(sign * fit) for fit in fits for sign in (1, -1))
    share = wrong(np.column_stack([ours.maximum, ours.minimum]))
    return Row("curved area of the part that is wrong", share, "%", "libigl", theirs, 0.1)


def _large() -> Iterator[Row]:
    small, large = (noisy(torus(n)[0], 0.1) for n in (316, 1000))
    tenth, ours = best_times(
        partial(both_maps, *raw(small)), partial(both_maps, *raw(large)), repeats=2
    )
    [theirs] = best_times(partial(_libigl, *raw(large), 5), repeats=1)
    work = "K and principal curvatures, 1 M noisy triangles"
    yield Row(work, ours, "s", "libigl, 5 rings", theirs, 0.5)
    yield Row("its growth", ours, "s", "a tenth as many", tenth, 13)
    with TemporaryDirectory() as folder, release(_BEFORE) as code:
        dlc.save(path := str(Path(folder) / "scan.ply"), large)
        peak = measure(ROOT, peak_bytes, path) / len(large.simplices)
        yield Row("its peak memory a triangle, whole process", peak, "B", at_most=600)
        if code:  # its time goes first, since compiling takes memory
            times = [measure(tree, seconds, path) for tree in (ROOT, code)]
            yield Row("its time", times[0], "s", f"release {_BEFORE}", times[1], 1)
            before = measure(code, peak_bytes, path) / len(large.simplices)
            yield Row("its peak memory a triangle", peak, "B", f"release {_BEFORE}", before, 1)
