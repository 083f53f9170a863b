"""Recognising a mask that was blurred, or whose surface was smoothed.

Smoothing removes the narrow steps and leaves the wide terraces, as a ripple that is too faint to
see and yet outweighs the curvature. Unlike real detail, it keeps in step with the grid.
"""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.vector_arrays import dots, normalized, norms
from dlc.surface.ladder import Ladder
from dlc.surface.noise import Noise, stair_noise
from dlc.surface.plane_families import plane_families
from dlc.surface.pyramid import averaged
from dlc.surface.terraces import Terraces
from dlc.surface.voxel_grid import DIAGONALS, grid_waves

_WHITE = 0.08  # the power of a mask's steps on the slopes, over the squared area at a vertex
_TILT = 0.08  # radians by which smoothing tilts a wide terrace
_DECIMATED = 0.4  # the least `Sheet.irregularity` after decimation
_NEAREST = 0.84  # the cosine between a cube's two kinds of diagonal, and a little more
_EQUAL_STEPS = 5, 2  # that are no accident: on any surface, and on one with grainy noise
# The least share of a ripple that follows the grid, where real detail gives about 0.1, and its
# least size: on a surface that was smoothed, and on one that still has the slivers of a fresh cut.
_LIMITS = (0.17, 0.005), (0.24, 0.012)
_FULL = 0.015  # the size of the ripple that heavy smoothing leaves of a mask's
_WHITE_GRAIN, _GRAINY = 1.1, 1.5  # grains: the most of white noise, and the least of faded steps


def with_faded_stairs(ladder: Ladder, noise: Noise | None) -> Noise | None:
    """The `noise` that was measured, or else that of the stairs that the surface once had."""
    grainy = float(np.median(noise.powers)) if noise and noise.grain > _GRAINY else 0.0
    if (grid := grid_waves(ladder)) is None:
        return _decimated_stairs(ladder, noise, grainy) or noise
    waves, areas = np.vstack([grid, DIAGONALS @ grid]), ladder.sheet.areas
    power = _WHITE * float(areas[areas > 0].mean()) ** 2
    lengths = ladder.sheet.mesh._cell_lengths[:: len(areas) // 5000 + 1]
    least_share, least_size = _LIMITS[bool(np.mean(lengths < 0.3 * np.median(lengths)) > 0.02)]
    share, size = _ripple(ladder, waves)
    if share > least_share and size > least_size:
        strength = min(size / _FULL, 1)
        return stair_noise(ladder, Terraces(waves, strength), least=strength**2 * power)
    if noise and grainy:
        return noise._replace(terraces=Terraces(waves, min(grainy / power, 1) ** 0.5))
    return noise


def _decimated_stairs(ladder: Ladder, noise: Noise | None, power: float) -> Noise | None:
    """Decimation leaves no grid, but the widest terraces are still flat and evenly spaced."""
    if ladder.sheet.irregularity < _DECIMATED:
        return None
    waves, steps = plane_families(ladder.sheet.mesh, 3, _TILT)
    # So are the flanks of a corrugation, in two families that are nearer than any of a grid's.
    axes = normalized(waves[steps >= _EQUAL_STEPS[0]])
    cosines = np.abs(axes @ axes.T)
    corrugated = np.any((cosines > _NEAREST) & (cosines < np.cos(3 * _TILT)))
    grainy = noise is not None and noise.rough and noise.grain > _WHITE_GRAIN
    if corrugated or not (steps >= _EQUAL_STEPS[grainy]).any():
        return None
    # Other terraces may have been missed, so every feature must be higher than the steps.
    return stair_noise(ladder, Terraces(waves), least=power)._replace(grain=np.inf)


def _ripple(ladder: Ladder, waves: Array) -> tuple[float, float]:
    """How much of narrow windows' mean curvature rises and falls with the phase of `waves`: as a
    share of it, and in the waves' own units. Strongly curved places are left out."""
    fine, coarse = ladder.levels[:2]
    narrow, wide = (ladder.read(np.full(len(fine.centres), height), 1) for height in (1.0, 3.0))
    bends = averaged(fine.centre_links, norms(wide.shapes), 3)
    calm = bends <= np.quantile(bends[ladder.coarsened(ladder.sheet.areas, 0) > 0], 0.6)
    ripple = narrow.shapes[:, 0] - wide.shapes[:, 0]
    ripple = np.clip(ripple, *np.quantile(ripple[calm], [0.02, 0.98])) * narrow.radii**2

    def near(first: Array, second: Array) -> float:
        """The sum of the products of values at nearby centres."""
        first, second = (np.bincount(coarse.parents, values) for values in (first, second))
        return float(dots(first, averaged(coarse.centre_links, second, 5)))

    in_step = possible = unit = 1e-300
    for wave, size in zip(waves, norms(waves), strict=True):
        squares = (size**2 - dots(wide.normals, wave) ** 2) * narrow.radii**2
        weights = calm * np.maximum(1 - squares / 64, 0) * squares / size**2
        phases = dots(fine.samples.points[fine.centres], wave)
        parts = weights * ripple * np.cos(phases), weights * ripple * np.sin(phases)
        in_step += sum(near(part, part) for part in parts)
        possible += near(weights * ripple**2, weights)
        unit += near(weights**3 * size**2, weights)
    return in_step / possible, (max(in_step, 0) / unit) ** 0.5
