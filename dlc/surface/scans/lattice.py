"""The voxel lattice that a mask's surface was cut from, and the error that it leaves.

A lattice is given as *waves* (K, 3): a vector across each family of its parallel planes, whose
length is 2π over their distance.
"""

from math import cos, radians

import numpy as np

from dlc._arrays import Array
from dlc.geometry.data import header_numbers
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import dots, normalized, norms, twice_areas
from dlc.surface.windows import Fitted

# A cube's planes, as sums of its axes' waves: across its faces, and across its edges.
_FAMILIES = np.array([row for row in np.ndindex(3, 3, 3) if row > (1, 1, 1) and 1 in row]) - 1
_SLACK = 0.02  # in radians, or as a share of a step: what rounding may do to a lattice
_STEP = radians(12)  # the least bend at the edge of a terrace
_FLAT_SIDES = 0.15  # the least share of flat sides; those that step up or down need `_SLACK`
_FEWEST_STEPS = 4  # in a family of planes, or along the whole surface
_MOST_LENGTHS = 48  # a lattice with three different spacings gives up to this many
_PASSED = 7.0  # a window passes waves of up to this many radians in its radius
_CELLS, _SAMPLES = 100_000, 1000  # that place the planes, and that choose their directions


def find_lattice(mesh: Manifold, signed: Array) -> Array | None:
    """The waves of the lattice that a surface came with, or that its `signed` bends (C, 3) show by
    being flat, or stepping up and down, everywhere."""
    if (stated := _stated(mesh)) is not None:
        return stated
    flat, up, down = np.abs(signed) < _SLACK, signed > _STEP, signed < -_STEP
    if flat.mean() < _FLAT_SIDES or min(up.mean(), down.mean()) < _SLACK:
        return None
    points, longest = (
        np.asarray(mesh.points)[mesh.complex.used],
        mesh.edge_lengths[mesh.complex.cell_faces(1)],
    )
    long = _FEWEST_STEPS * longest.max(axis=1) > 2 * np.sqrt(points.var(axis=0).sum())
    if _FEWEST_STEPS * mesh.volumes[long].sum() > mesh.measure:
        return None
    # Decimation spoils the lattice of edges, but leaves the planes.
    waves, steps = _plane_families(mesh, np.median(longest.max(axis=1)))
    stepped = np.count_nonzero(steps > _FEWEST_STEPS + 1) >= 3 or _has_few_lengths(mesh)
    return waves if stepped else None


def terrace_variances(waves: Array, surface: Fitted) -> Array:
    """(K,) in proportion to the squared error that terraces cause in each fitted shape.

    Where a surface runs nearly along a family of planes, its steps are far apart. They make a
    sawtooth as high as one step, which a window cannot tell from a real wave.
    """
    total = np.zeros(len(surface.radii))
    for wave, square in zip(waves, dots(waves, waves), strict=True):
        along = (square - dots(surface.normals, wave) ** 2) * (surface.radii / _PASSED) ** 2
        total += 1 / (square * (1 + along**2))
    return total / surface.radii**4


def _stated(mesh: Manifold) -> Array | None:
    """The waves of the image that a mesh was read from, if its vertices are still on them."""
    numbers, points = header_numbers(mesh.data, "voxels"), np.asarray(mesh.points)
    if numbers.size != 12 or points.shape[1] != 3 or not np.isfinite(numbers).all():
        return None
    inverse = np.linalg.pinv(numbers.reshape(4, 3)[:3])
    halves = 2 * (points[:: len(points) // _SAMPLES + 1] - numbers.ravel()[9:]) @ inverse
    if np.linalg.matrix_rank(inverse) < 3 or np.abs(halves - np.rint(halves)).mean() > _SLACK:
        return None
    return 2 * np.pi * _FAMILIES @ inverse.T


def _has_few_lengths(mesh: Manifold) -> bool:
    """Whether nearly all edges have one of a few lengths."""
    counts = np.unique(
        np.rint(mesh.edge_lengths / mesh.edge_lengths.max() * 1e4), False, False, True
    )
    return bool(np.sort(counts[1])[-_MOST_LENGTHS:].sum() > (1 - _SLACK) * len(mesh.edges))


def _plane_families(mesh: Manifold, edge: float) -> tuple[Array, Array]:
    """Of the directions that most area faces, those whose planes are evenly spaced, and less than
    three of the usual `edge` apart: (K, 3) their waves, and (K,) their numbers of steps."""
    points = np.array(mesh.points)
    points -= points[mesh.complex.used].mean(axis=0)
    rows = np.flatnonzero(~mesh.degenerate)
    # Cells are chosen by their distance from the middle, which numbering and turning do not change.
    rows = rows[np.argsort(norms(points)[mesh.simplices[rows]].sum(axis=1))]
    rows = rows[:: len(rows) // _CELLS + 1]
    cells, areas = mesh.simplices[rows], mesh.volumes[rows]
    normals = normalized(twice_areas(points, cells))
    centres, some = points[cells].mean(axis=1), slice(None, None, len(rows) // _SAMPLES + 1)
    alike = np.abs(normals[some] @ normals[some].T) > cos(_SLACK)
    shares, waves, counts = areas[some] / areas[some].sum(), [], []
    for _ in range(len(_FAMILIES)):
        if (totals := alike @ shares).max(initial=0) < _SLACK:
            break
        axis, shares = normals[some][np.argmax(totals)], shares * ~alike[np.argmax(totals)]
        for _ in range(3):
            facing = np.abs(cosines := dots(normals, axis)) > cos(_SLACK)
            axis = normalized((areas * cosines)[facing] @ normals[facing])
        gaps = _gaps(centres[facing] @ axis, areas[facing], 3 * _SLACK * edge)
        gaps = gaps[gaps < 3 * edge]
        equal = np.abs(gaps[:_SAMPLES, None] / gaps - 1) < 3 * _SLACK
        if len(gaps) and (even := equal[np.argmax(equal.sum(axis=1))]).mean() > 1 / 2:
            waves.append(2 * np.pi * axis / gaps[even].mean())
            counts.append(even.sum())
    return np.reshape(waves, (-1, 3)), np.array(counts)


def _gaps(heights: Array, areas: Array, least: float) -> Array:
    """The distances between the clusters of `heights` that are more than `least` apart."""
    order = np.argsort(heights)
    clusters = np.cumsum(np.diff(heights[order], prepend=heights[order[:1]]) > least)
    sums = [np.bincount(clusters, weights[order]) for weights in (areas * heights, areas)]
    return np.diff(sums[0] / sums[1])
