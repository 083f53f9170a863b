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
    "above noise": {
        "one": -1.84,
        "next excess": 0.67,
        "noise share": -15.6,
        "finest": 7.97,
        "grading": -0.49,
    },
    "shape": {
        "one": -7.67,
        "rise before": 2.59,
        "rise": 3.34,
        "least rise": 6.35,
        "power": 1.31,
        "irregularity": 7.35,
        "agreement": 4.29,
        "turning": 2.16,
        "lattice": -19.93,
        "clearance": 2.59,
        "finest": 1.75,
        "grading": 19.72,
        "odd": 2.2,
        "evenness": -3.05,
    },
    "feature": {
        "one": -36.91,
        "standing out": 3.06,
        "regional excess": -2.78,
        "number": 7.08,
        "excess": -0.96,
        "next excess": 2.34,
        "power": -1.06,
        "lattice": -14.44,
    },
    "texture": {"one": -19.57, "fall": 8.2, "number": -2.97, "regional excess": 2.08},
}
OVERSHOOT = 0.03  # the sigmoid is stretched by this at both ends, so that gains reach 0 and 1
_CLEAN = 1.0, 2.5  # cleanness: more than faint noise leaves, and the least of an irregular mesh


def scores(terms: Mapping[str, Array | float], weights: Weights = WEIGHTS) -> list[Array]:
    """The four weighted sums."""
    sums = (sum(weight * terms[name] for name, weight in row.items()) for row in weights.values())
    return list(map(np.asarray, sums))


def verdict(above_noise: Array, shape: Array, feature: Array, texture: Array) -> Array:
    """The `scores` as one, with the least for "and" and the greatest for "or"."""
    return np.minimum(above_noise, np.maximum(shape, np.maximum(feature, texture)))


def gain(score: Array) -> Array:
    """The share of a band that a `verdict` keeps."""
    return np.clip(1 / 2 + (1 / 2 + OVERSHOOT) * np.tanh(score / 2), 0, 1)


def clean_gain(cleanness: Array) -> Array:
    """The share of every band that is kept since the nodes' own rings agree so well."""
    return np.interp(cleanness, _CLEAN, (0, 1))
