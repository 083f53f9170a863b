"""Telling curvature from the round-off in a mesh's coordinates."""

import numpy as np

from dlc._arrays import Array
from dlc.connection.curvature import Curvature
from dlc.geometry.manifold import Manifold
from dlc.geometry.rounding import rounding_error
from dlc.surface.bends import facet_bends

_SOLID_NOISE = 1e-8  # radians
_METRIC_NOISE = 2e-6  # lengths and tensors may have passed through single precision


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
    noise = 3 * rounding_error(points) + 1e-13 * np.abs(offsets).max()
    return bool(np.abs(offsets @ normals.T).max(initial=0) <= noise)


def _tilts(mesh: Manifold) -> Array:
    """(C,) the angle by which the rounding of its corners may have turned each triangle."""
    error = rounding_error(mesh._chart[mesh.complex.used])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.fmin(2 * error * mesh._cell_lengths.max(axis=1) / mesh.volumes, 1)
