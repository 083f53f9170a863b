"""Closed forms of exp and log on SO(2) and SO(3). Importing this module loads numba."""

from math import atan2, copysign, cos, nan, sin, sqrt

import numpy as np

from dlc._arrays import Array
from dlc._kernels import inline, kernel, parallel
from dlc.lie.checks import MEMBERSHIP_TOLERANCE

_FEW = 1024  # rows for which planning threads would take as long as the work


def exponentials(vectors: Array, n: int) -> Array:
    """(..., n, n) rotations from (..., 1) angles or (..., 3) rotation vectors."""
    rows = _rows(vectors, vectors.shape[-1:])
    out = np.empty((len(rows), n, n))
    closed_form = _exp2 if n == 2 else _exp3
    if len(rows) <= _FEW:
        closed_form(0, len(rows), rows, out)
    else:
        parallel(closed_form, len(rows), rows, out)
    return out.reshape(*vectors.shape[:-1], n, n)


def logarithms(matrices: Array, width: int) -> tuple[Array, int]:
    """(..., width) angles if `width` is 1, else rotation vectors; and how many are no rotations.

    Those give NaN.
    """
    if matrices.ndim == 2:  # a Lagrangian of single points spends its time on calls like this
        out, row = np.empty((1, width)), np.ascontiguousarray(matrices)[None]
        row.setflags(write=False)
        return out[0], (_log2 if len(matrices) == 2 else _log3)(0, 1, row, out)
    rows = _rows(matrices, matrices.shape[-2:])
    out = np.empty((len(rows), width))
    closed_form = _log2 if rows.shape[1] == 2 else _log3
    if len(rows) <= _FEW:
        strangers = closed_form(0, len(rows), rows, out)
    else:
        strangers = sum(parallel(closed_form, len(rows), rows, out))
    return out.reshape(*matrices.shape[:-2], width), strangers


def _rows(array: Array, shape: tuple[int, ...]) -> Array:
    """A contiguous read-only view, so that each kernel compiles once."""
    rows = np.ascontiguousarray(array).reshape(-1, *shape)
    rows.setflags(write=False)
    return rows


@kernel
def _exp2(start: int, stop: int, angles: Array, out: Array) -> None:
    for k in range(start, stop):
        c, s = cos(angles[k, 0]), sin(angles[k, 0])
        out[k, 0, 0], out[k, 0, 1], out[k, 1, 0], out[k, 1, 1] = c, -s, s, c


@kernel
def _log2(start: int, stop: int, rotations: Array, out: Array) -> int:
    strangers = 0
    for k in range(start, stop):
        a, b, c, d = rotations[k, 0, 0], rotations[k, 0, 1], rotations[k, 1, 0], rotations[k, 1, 1]
        valid = _near(a, d) and _near(b, -c) and _near(a * a + b * b, 1.0)
        out[k, 0] = atan2(c - b, a + d) if valid else nan
        strangers += not valid
    return strangers


@kernel
def _exp3(start: int, stop: int, vectors: Array, out: Array) -> None:
    """Rodrigues's formula through the unit quaternion (cos θ/2, axis·sin θ/2)."""
    for k in range(start, stop):
        x, y, z = vectors[k, 0], vectors[k, 1], vectors[k, 2]
        angle = sqrt(x * x + y * y + z * z)
        w, scale = cos(angle / 2), sin(angle / 2) / angle if angle > 1e-100 else 0.5
        x, y, z = x * scale, y * scale, z * scale
        out[k, 0, 0] = 1 - 2 * (y * y + z * z)
        out[k, 1, 1] = 1 - 2 * (x * x + z * z)
        out[k, 2, 2] = 1 - 2 * (x * x + y * y)
        out[k, 0, 1], out[k, 1, 0] = 2 * (x * y - w * z), 2 * (x * y + w * z)
        out[k, 1, 2], out[k, 2, 1] = 2 * (y * z - w * x), 2 * (y * z + w * x)
        out[k, 2, 0], out[k, 0, 2] = 2 * (z * x - w * y), 2 * (z * x + w * y)


@kernel
def _log3(start: int, stop: int, rotations: Array, out: Array) -> int:
    """θ = 2·atan2(|v|, |w|) for the quaternion (w, v), which is well conditioned everywhere."""
    strangers = 0
    for k in range(start, stop):
        w, x, y, z = _quaternion(rotations[k])
        if not _is_rotation(rotations[k]):
            w, strangers = nan, strangers + 1
        length = sqrt(x * x + y * y + z * z)
        angle = 2 * atan2(length, abs(w))
        if out.shape[1] == 1:
            out[k, 0] = angle
        else:
            scale = copysign(angle / length, w) if length > 1e-100 else 2 / w
            out[k, 0], out[k, 1], out[k, 2] = x * scale, y * scale, z * scale
    return strangers


@inline
def _quaternion(r: Array) -> tuple[float, float, float, float]:
    """A multiple of the rotation's quaternion q: the row of 4·qqᵀ with the largest diagonal."""
    a, b, c = r[0, 0], r[1, 1], r[2, 2]
    trace = a + b + c
    if trace >= a and trace >= b and trace >= c:
        return 1 + trace, r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1]
    if a >= b and a >= c:
        return r[2, 1] - r[1, 2], 1 + a - b - c, r[0, 1] + r[1, 0], r[0, 2] + r[2, 0]
    if b >= c:
        return r[0, 2] - r[2, 0], r[0, 1] + r[1, 0], 1 + b - a - c, r[1, 2] + r[2, 1]
    return r[1, 0] - r[0, 1], r[0, 2] + r[2, 0], r[1, 2] + r[2, 1], 1 + c - a - b


@inline
def _is_rotation(r: Array) -> bool:
    """Whether two rows are orthonormal and the third is their cross product."""
    a, b, c, d, e, f = r[0, 0], r[0, 1], r[0, 2], r[1, 0], r[1, 1], r[1, 2]
    unit = _near(a * a + b * b + c * c, 1.0) & _near(d * d + e * e + f * f, 1.0)
    third = _near(b * f - c * e, r[2, 0]) & _near(c * d - a * f, r[2, 1])
    return unit & third & _near(a * e - b * d, r[2, 2]) & _near(a * d + b * e + c * f, 0.0)


@inline
def _near(first: float, second: float) -> bool:
    return abs(first - second) <= MEMBERSHIP_TOLERANCE
