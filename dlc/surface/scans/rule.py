"""The rule for scale: how much of each band to keep.

A band is kept if it is more than white noise, and also is shape, by the look of its region; or a
feature, which stands out from its region; or a texture. Each of those four is a weighted sum of
the terms in `evidence`, and the gain is a sigmoid of the result.

`python -m benchmarks.fit_rule` fits the weights.
"""

from collections.abc import Mapping

import numpy as np

from dlc._arrays import Array

Weights = Mapping[str, Mapping[str, float]]

WEIGHTS: Weights = {
    "above noise": {"one": -5.69, "next excess": 1.93, "noise share": -26.68, "decimation": 17.83},
    "shape": {
        "one": -9.98,
        "rise before": 6.38,
        "rise": 1.11,
        "least rise": 8.04,
        "power": 1.54,
        "irregularity": 6.98,
        "agreement": 9.3,
        "turning": 3.44,
        "lattice": -38.22,
        "clearance": 4.66,
        "finest": 4.41,
        "grading": 28.16,
        "odd": 2.8,
        "evenness": -4.58,
        "number": 1.3,
        "fall": -2.22,
    },
    "feature": {
        "one": -44.28,
        "standing out": 5.3,
        "regional excess": -4.29,
        "number": 7.09,
        "next excess": 2.14,
        "lattice": -13.47,
        "odd": 3.75,
        "rise": 4.74,
    },
    "texture": {
        "one": -22.02,
        "fall": 8.11,
        "number": -0.56,
        "evenness": 4.02,
        "irregularity": -25.83,
    },
}
OVERSHOOT = 0.03  # the sigmoid is stretched by this at both ends, so that gains reach 0 and 1
_CLEAN = 1.0, 2.5  # cleanness: more than faint noise leaves, and the least of an irregular mesh


def scores(terms: Mapping[str, Array | float], weights: Weights = WEIGHTS) -> list[Array]:
    """The four weighted sums."""
    sums = (sum(weight * terms[name] for name, weight in row.items()) for row in weights.values())
    return list(map(np.asarray, sums))


def verdict(above_noise: Array, shape: Array, feature: Array, texture: Array) -> Array:
    """The `scores` as one, with the least for "and" and the greatest for "or"."""
    detail = np.maximum(shape, np.maximum(feature, texture))
    return np.minimum(above_noise, detail)


def gain(score: Array) -> Array:
    """The share of a band that a `verdict` keeps."""
    return np.clip(1 / 2 + (1 / 2 + OVERSHOOT) * np.tanh(score / 2), 0, 1)


def clean_gain(cleanness: Array) -> Array:
    """The share of every band that is kept since the nodes' own rings agree so well."""
    return np.interp(cleanness, _CLEAN, (0, 1))
