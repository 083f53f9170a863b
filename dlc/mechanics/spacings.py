"""The spacings of the forward differences that give Newton's method its Jacobian.

They are nudges of like energy, large enough to stand above round-off and small enough to be linear.
"""

from contextlib import suppress

import numpy as np

from dlc._arrays import Array
from dlc.bundles.differences import Slopes, dyadic
from dlc.errors import DomainError
from dlc.mechanics.step import Step

_ANGLE = 2.0**-24  # radians


def spacing_for_values(step: Step, rows: Array, slopes: Slopes) -> Array:
    """(b, u) nudges that bend the action by a million times its round-off, from its `slopes`."""
    shape = len(step.time), len(rows)
    bend, noise, width = (
        abs(part).reshape(shape) for part in (slopes.bend, slopes.noise, slopes.span)
    )
    seen = bend * width**2 > 1e3 * noise
    with np.errstate(all="ignore"):
        shared = np.sqrt(1e6 * (noise * seen).max(axis=1, keepdims=True) / bend)
        spacing = np.maximum(np.minimum(shared, width / 64), np.sqrt(1e4 * noise / bend))
    if not seen.all():  # the action is linear along these
        first = step.axes(rows).width.reshape(shape)
        spacing = np.where(seen, spacing, np.minimum(width, first) / 256)
    return dyadic(spacing)


def spacing_for_covectors(
    step: Step, rows: Array, unknowns: Array, momentum: Array | float, last: Array | None
) -> Array:
    """(b, u) nudges that change the user's derivatives in about their eighth digit.

    They grow from half of the `last` ones, or else from almost nothing.
    """
    angular, count = step.chart.angular[rows % step.bundle.dimension], np.arange(len(rows))
    spacing = np.where(angular, _ANGLE, 2.0**-120) if last is None else last / 2
    spacing = np.maximum(spacing, 2.0**-36 * step.sizes[:, unknowns])
    level = abs(step.covector[:, rows]) + np.abs(momentum)
    change, faint = np.zeros_like(level), np.ones(level.shape, bool)
    with suppress(DomainError):
        for _ in range(20):
            covectors = step.action._covector(*step.nudged(unknowns, spacing))
            change = abs(covectors[1 + count, :, rows].T - step.covector[:, rows])
            faint = (change <= 2.0**-27 * level) & ~angular
            if not faint.any():
                break
            with np.errstate(all="ignore"):
                spacing = spacing * np.where(faint, np.fmin(2.0**-25 * level / change, 2.0**12), 1)
    # A coordinate at rest has no scale of its own, and takes one from the others' energy.
    energy = change * spacing * ~faint
    least = 2.0**-16 * energy.max(axis=1, keepdims=True)
    lifted = spacing * np.sqrt(np.maximum(least / (energy + 1e-300), 1))
    first = step.axes(rows).width.reshape(level.shape)
    return dyadic(np.where(angular, _ANGLE, np.where(faint, 2.0**-20 * first, lifted)))
