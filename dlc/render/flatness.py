"""Telling curvature from the round-off in a mesh's coordinates."""

from math import floor, log10

import numpy as np

from dlc._arrays import Array
from dlc.adapt.features import facet_bends
from dlc.connection.curvature import Curvature
from dlc.geometry.manifold import Manifold

_SOLID_NOISE = 1e-8  # radians
_METRIC_NOISE = 2e-6  # lengths and tensors may have passed through single precision
_COARSEST = 2e-5  # of the mesh's size: coordinates rounder than this are taken as exact


def is_flat(form: Curvature) -> bool:
    """Whether every deficit could be round-off, as on a plane or a cylinder."""
    mesh, sizes = form.mesh, np.abs(form.deficit)
    if mesh.dimension > 2 or not mesh.embedded:
        return bool(sizes.max() < (_SOLID_NOISE if mesh.embedded else _METRIC_NOISE))
    if sizes.sum() > 0.5:
        return False
    # A vertex that moves off the surface changes angles only as far as the surface bends there.
    tilts = _tilts(mesh)
    errors = tilts * (tilts + facet_bends(mesh).max(axis=1)) + 1e-6 * tilts + 1e-13
    noise = np.bincount(mesh.simplices.ravel(), np.repeat(errors, 3), mesh.vertex_count)
    return bool((sizes <= noise).all())


def is_plane(mesh: Manifold) -> bool:
    """Whether an embedded surface bends by no more than round-off."""
    tilts = _tilts(mesh)
    noise = tilts[:, None] + tilts[np.maximum(mesh.complex.neighbors, 0)]
    return bool((facet_bends(mesh) <= noise).all())


def _tilts(mesh: Manifold) -> Array:
    """(C,) the angle by which the rounding of its corners may have turned each triangle."""
    error = _rounding_error(mesh._chart[mesh.complex.used])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.fmin(2 * error * mesh._cell_lengths.max(axis=1) / mesh.volumes, 1)


def _rounding_error(points: Array) -> float:
    """How far coordinates may be off, judged by the digits that the largest of them have."""
    largest = np.abs(points).max() or 1.0
    decade = 10.0 ** floor(log10(0.999 * largest))
    leading = np.abs(points[np.abs(points) >= decade][:1000])
    single = (leading.astype(np.float32) == leading).all()
    error = largest * (6e-8 if single else 1e-15)
    for step in decade / 10.0 ** np.arange(14):
        if (np.abs(leading - step * np.rint(leading / step)) <= min(2 * error, step / 8)).all():
            error = max(error, step / 2)
            break
    size = float(np.ptp(points, axis=0).max())
    return float(min(error, max(_COARSEST * size, largest * (6e-8 if single else 1e-15))))
