"""What reading and writing glTF share: the types of accessors, and what attributes mean."""

from typing import Any

import numpy as np

from dlc._arrays import Array

COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
MEANINGS = {"NORMAL": "normal", "TEXCOORD_0": "uv", "COLOR_0": "color"}

Json = dict[str, Any]


def flipped(uv: Array) -> Array:
    """glTF's v runs down the picture, and that of the other formats up."""
    return uv * [1.0, -1.0] + [0.0, 1.0]


def rgba(color: Array) -> Array:
    """uint8 colours with an alpha channel."""
    return np.pad(color, ((0, 0), (0, 4 - color.shape[1])), constant_values=255)


def to_linear(color: Array) -> Array:
    """glTF's RGBA, fractions that are linear in light, from uint8 sRGB. Alpha has no curve."""
    fractions = rgba(color) / 255
    rgb = fractions[:, :3]
    rgb[:] = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return fractions


def to_srgb(linear: Array) -> Array:
    """uint8 sRGB with alpha, from glTF's colours."""
    top = 1 if linear.dtype.kind == "f" else np.iinfo(linear.dtype).max
    fractions = np.clip(np.nan_to_num(linear.astype(np.float64) / top), 0, 1)
    rgb = fractions[:, :3]
    rgb[:] = np.where(rgb <= 0.0031308, 12.92 * rgb, 1.055 * rgb ** (1 / 2.4) - 0.055)
    return rgba(np.rint(255 * fractions).astype(np.uint8))
