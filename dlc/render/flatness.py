"""Telling curvature from the round-off in a mesh's coordinates."""

import numpy as np

from dlc._arrays import Array
from dlc.connection.curvature import Curvature
from dlc.geometry.manifold import Manifold
from dlc.surface.features import facet_bends

_SOLID_NOISE = 1e-8  # radians
_METRIC_NOISE = 2e-6  # lengths and tensors may have passed through single precision
_COARSEST = 5e-5  # of the mesh's size: coordinates that are rounder were meant to be


def is_flat(form: Curvature) -> bool:
    """Whether the deficits could be round-off, as on a plane or a cylinder.

    Each must be small, and over regions they must add up no faster than random numbers do, which
    tells them from faint curvature on a mesh whose coordinates are round by design.
    """
    mesh, deficits = form.mesh, form.deficit
    if np.abs(deficits).sum() > 0.5 or (np.abs(deficits) > deficit_noise(mesh)).any():
        return False
    if mesh.dimension > 2 or not mesh.embedded:
        return True
    used = mesh.complex.used
    points = mesh._chart[used, :3] - mesh._chart[used, :3].min(axis=0)
    boxes = (3.99 * points / (points.max() or 1)).astype(np.int64) @ 4 ** np.arange(points.shape[1])
    sums = np.bincount(boxes, deficits[used])
    return bool(sums @ sums <= 3 * deficits @ deficits + (1e-13 * len(deficits)) ** 2)


def deficit_noise(mesh: Manifold) -> Array:
    """(H,) the largest deficit that round-off could make at each hinge."""
    if mesh.dimension > 2 or not mesh.embedded:
        return np.full(len(mesh.dual.hinges), _SOLID_NOISE if mesh.embedded else _METRIC_NOISE)
    # A vertex that moves off the surface changes angles only as far as the surface bends there.
    tilts = _tilts(mesh)
    errors = tilts * (tilts + facet_bends(mesh).max(axis=1)) + 1e-13
    return np.bincount(mesh.simplices.ravel(), np.repeat(errors, 3), mesh.vertex_count)


def is_plane(mesh: Manifold) -> bool:
    """Whether an embedded surface lies in one plane, to round-off."""
    points = mesh._chart[mesh.complex.used]
    offsets = points - points[0]
    offsets -= offsets.mean(axis=0)
    normals = np.linalg.svd(offsets, full_matrices=False)[2][2:]
    noise = 3 * _rounding_error(points) + 1e-13 * np.abs(offsets).max()
    return bool(np.abs(offsets @ normals.T).max(initial=0) <= noise)


def _tilts(mesh: Manifold) -> Array:
    """(C,) the angle by which the rounding of its corners may have turned each triangle."""
    error = _rounding_error(mesh._chart[mesh.complex.used])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.fmin(2 * error * mesh._cell_lengths.max(axis=1) / mesh.volumes, 1)


def _rounding_error(points: Array) -> float:
    """How far coordinates may be off, judged by the number of digits that they have."""
    sizes = np.abs(points[:: len(points) // 2000 + 1]).ravel()
    sizes, largest = sizes[sizes > 1e-300], np.abs(points).max()
    precision = 6e-8 if (sizes.astype(np.float32) == sizes).all() else 1e-15
    decades = 10.0 ** np.floor(np.log10(0.999999 * sizes))
    for digits in range(7 if precision > 1e-15 else 13):
        steps = sizes / decades * 10**digits
        if (np.abs(steps - np.rint(steps)) <= 2 * precision * steps).all():
            half_step = decades.max(initial=0) / 10**digits / 2
            coarsest = _COARSEST * np.ptp(points, axis=0).max()
            return float(max(precision * largest, min(half_step, coarsest)))
    return float(precision * largest)
