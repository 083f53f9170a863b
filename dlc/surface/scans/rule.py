"""The rule for scale: how much of each band to keep.

A band is kept if it is more than white noise, and also is shape, by the look of its region; or a
feature, which stands out from its region; or a texture. It is also kept on a mesh that was
decimated to fit its detail. Each of those five is a weighted sum of the terms in `evidence`, and
the gain is a sigmoid of the result.

`python -m benchmarks.fit_rule` fits the weights.
"""

from collections.abc import Mapping

import numpy as np

from dlc._arrays import Array

Weights = Mapping[str, Mapping[str, float]]

WEIGHTS: Weights = {
    "above noise": {"one": 0.87, "next excess": 0.44, "noise share": -40.39, "finest": 4.86},
    "shape": {
        "one": -13.14,
        "rise before": 5.43,
        "rise": 2.24,
        "least rise": 6.67,
        "power": 1.21,
        "irregularity": 7.24,
        "agreement": 6.96,
        "turning": 2.96,
        "lattice": -37.55,
        "clearance": 4.55,
        "finest": 5.01,
        "grading": 26.56,
        "odd": 3.33,
        "evenness": -4.02,
        "number": 1.52,
        "fall": -2.03,
    },
    "feature": {
        "one": -40.6,
        "standing out": 3.31,
        "regional excess": -5.97,
        "number": 7.29,
        "next excess": 3.81,
        "lattice": -21.38,
        "odd": 5.21,
        "rise": 1.42,
    },
    "texture": {
        "one": -20.64,
        "fall": 11.41,
        "number": -0.52,
        "evenness": 3.46,
        "irregularity": -19.02,
    },
    "decimated": {
        "one": -5.45,
        "irregularity": 3.07,
        "turning": 1.53,
        "least rise": 1.7,
        "evenness": -1.85,
    },
}
OVERSHOOT = 0.03  # the sigmoid is stretched by this at both ends, so that gains reach 0 and 1
_CLEAN = 1.0, 2.5  # cleanness: more than faint noise leaves, and the least of an irregular mesh


def scores(terms: Mapping[str, Array | float], weights: Weights = WEIGHTS) -> list[Array]:
    """The five weighted sums."""
    sums = (sum(weight * terms[name] for name, weight in row.items()) for row in weights.values())
    return list(map(np.asarray, sums))


def verdict(
    above_noise: Array, shape: Array, feature: Array, texture: Array, decimated: Array
) -> Array:
    """The `scores` as one, with the least for "and" and the greatest for "or"."""
    detail = np.maximum(shape, np.maximum(feature, texture))
    return np.maximum(np.minimum(above_noise, detail), decimated)


def gain(score: Array) -> Array:
    """The share of a band that a `verdict` keeps."""
    return np.clip(1 / 2 + (1 / 2 + OVERSHOOT) * np.tanh(score / 2), 0, 1)


def clean_gain(cleanness: Array) -> Array:
    """The share of every band that is kept since the nodes' own rings agree so well."""
    return np.interp(cleanness, _CLEAN, (0, 1))
