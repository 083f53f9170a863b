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
    "above noise": {"one": -9.1, "next excess": 2.83, "noise share": -13.33, "decimation": 15.68},
    "shape": {
        "one": -10.78,
        "rise before": 6.42,
        "rise": 1.27,
        "least rise": 8.21,
        "power": 1.64,
        "irregularity": 6.95,
        "agreement": 9.61,
        "turning": 3.36,
        "lattice": -39.65,
        "clearance": 4.86,
        "finest": 4.63,
        "grading": 29.14,
        "odd": 2.9,
        "evenness": -4.64,
        "number": 1.29,
        "fall": -2.36,
    },
    "feature": {
        "one": -38.87,
        "standing out": 5.22,
        "regional excess": -4.11,
        "number": 6.86,
        "next excess": 1.09,
        "lattice": -13.68,
        "odd": 2.99,
        "rise": 5.3,
    },
    "texture": {
        "one": -29.0,
        "fall": 10.8,
        "number": -2.26,
        "evenness": 5.59,
        "irregularity": -15.5,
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
