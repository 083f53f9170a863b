"""Telling the surface of a voxel mask from a part with many small faces."""

from math import radians

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.surface.planes import COPLANAR

_STEP = radians(12)
_FLAT_SIDES, _STEPPED_SIDES = 0.15, 0.02  # least shares of all sides
_LITTLE_BUT_STEPS, _MANY = 0.3, 3000  # a share of the sides, and a number of cells
_MOST_LENGTHS = 48  # a lattice with three different spacings gives up to this many
_FEWEST_VOXELS = 6  # of the longest edge, across the whole


def has_stairs(mesh: Manifold, signed: Array) -> bool:
    """Whether the surface is flat or steps up and down everywhere, on a lattice of short edges."""
    flat, up, down = np.abs(signed) < COPLANAR, signed > _STEP, signed < -_STEP
    if flat.mean() < _FLAT_SIDES or min(up.mean(), down.mean()) < _STEPPED_SIDES:
        return False
    points, longest = mesh._chart[mesh.complex.used], mesh._cell_lengths.max(axis=1)
    width = 2 * np.sqrt(points.var(axis=0).sum())
    if mesh.volumes[_FEWEST_VOXELS * longest > width].sum() > 0.25 * mesh.measure:
        return False
    # Decimation spoils the lattice, and leaves little but steps.
    return _on_a_lattice(mesh) or bool(
        np.mean(up | down) > _LITTLE_BUT_STEPS and len(longest) > _MANY
    )


def _on_a_lattice(mesh: Manifold) -> bool:
    """Whether nearly all edges have one of a few lengths."""
    lengths = np.sort(mesh._cell_lengths, axis=None)
    breaks = np.flatnonzero(np.diff(lengths) > 1e-3 * lengths[-1])
    firsts, lasts = np.append(0, breaks + 1), np.append(breaks, len(lengths) - 1)
    narrow = lengths[lasts] - lengths[firsts] < 3e-3 * lengths[-1]
    repeated = np.sort((lasts + 1 - firsts) * narrow)[-_MOST_LENGTHS:].sum()
    return bool(repeated > 0.9 * len(lengths))
