"""Cubic fits of the normal over round windows, whose slope is the shape operator.

A fit is exact on spheres and cylinders, has no bias of second order elsewhere, and needs no
special care where a rim or a crease takes away part of its window.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from dlc._arrays import Array, allocate, frozen
from dlc._kernels import fused, inline, kernel, parallel, routine
from dlc.geometry.vectors import (
    Vector,
    difference,
    dot3,
    mix3,
    row3,
    store3,
    tangents3,
    unit3,
)
from dlc.solvers.least_squares import eliminate
from dlc.surface.pyramid import Samples
from dlc.surface.shape_operators import reframed
from dlc.surface.sheet import Links

# Columns of a fit: the centre, its normal, two scalars, and each tangential component's cubic.
_POINT, _NORMAL, _RADIUS, _GAIN, _CUBICS = 0, 3, 6, 7, 8
_TERMS = 10
_OF_X, _OF_Y = (0, 1, 0, 2, 1, 0, 3, 2, 1, 0), (0, 0, 1, 0, 1, 2, 0, 1, 2, 3)  # the terms' powers
_MOST_SAMPLES, _BLOCK = 1024, 8
_WIDEST = -0.6  # the cosine of the angle between normals at which a window ends
_DAMPING, _RIM_DAMPING = 1e-5, 0.06
_DAMPED = (1e-7, 1e-7, 1e-7, 0.2, 0.1, 0.2, 1.0, 1 / 3, 1 / 3, 1.0)  # binomial: alike in any frame
_GAIN_PER_WIDTH, _RIM_GAIN = 0.8, 6.0  # measured on a noisy plane, which a test repeats


def fit_windows(samples: Samples, centres: Array, width: float) -> Array:
    """(M, 28) a fit round each of the samples `centres` (M,), with a radius of `width` spacings."""
    fits = allocate((len(centres), _CUBICS + 2 * _TERMS))
    frozen(samples.weights), frozen(samples.spacings)  # or the kernel is compiled for each mixture

    def fit(start: int, stop: int) -> None:
        lists = np.full(len(samples.points), -1, np.int32), np.empty(_MOST_SAMPLES, np.int32)
        rows = (
            np.empty((7, _MOST_SAMPLES + _BLOCK)),
            np.empty((15, 7)),
            np.empty((_TERMS + 4, _TERMS)),
        )
        _fit(start, stop, samples, centres, width, (*lists, *rows), fits)

    parallel(fit, len(centres), grain=256)
    return fits


@inline
def _read_fit(fits: Array, row: int, point: Vector) -> tuple[Vector, Vector]:
    """A fit's normal at a point, and its (H, a, b) there in the centre's frame."""
    up, scale = row3(fits, row, _NORMAL), 1 / fits[row, _RADIUS]
    u, v = tangents3(up)
    chord = mix3(scale, point, -scale, row3(fits, row, _POINT))
    x, y = dot3(chord, u), dot3(chord, v)
    p, px, py = _cubic(fits, row, _CUBICS, x, y)
    q, qx, qy = _cubic(fits, row, _CUBICS + _TERMS, x, y)
    normal = unit3(mix3(sqrt(max(1 - p * p - q * q, 0.1)), up, 1.0, mix3(p, u, q, v)))
    return normal, mix3(scale / 2, (px + qy, px - qy, py + qx), 0.0, up)


@inline
def _cubic(fits: Array, row: int, first: int, x: float, y: float) -> Vector:
    """The value and the two slopes of a cubic."""
    c, (cx, cy, cxx) = fits[row, first], row3(fits, row, first + 1)
    (cxy, cyy, c30), (c21, c12, c03) = row3(fits, row, first + 4), row3(fits, row, first + 7)
    value = c + x * (cx + x * (cxx + x * c30 + y * c21) + y * (cxy + y * c12))
    along = cx + x * (2 * cxx + 3 * x * c30 + 2 * y * c21) + y * (cxy + y * c12)
    across = cy + y * (2 * cyy + 3 * y * c03 + 2 * x * c12) + x * (cxy + x * c21)
    return value + y * (cy + y * (cyy + y * c03)), along, across


@fused
def _unroll(rows: Array, count: int) -> None:
    """Turn samples into steps. Each column has a chord in radii and a normal, both in the centre's
    frame, and a weight. It gets the step (x, y), the normal's change (p, q), and its whole weight.

    The frame is carried halfway to the sample. On a sphere or a cylinder the change is then exactly
    the shape operator times the step, and neither is foreshortened, however far apart they are.
    """
    for i in range(count):
        x, y, z, a, b, c = rows[0, i], rows[1, i], rows[2, i], rows[3, i], rows[4, i], rows[5, i]
        inverse = 1 / sqrt(max(2 + 2 * c, 1e-12))  # of the length of the two normals' sum
        turn = inverse / (1 + (1 + c) * inverse)
        rise = turn * (z + (x * a + y * b + z * (1 + c)) * inverse)
        taper = (1 - x * x - y * y - z * z) * min(max(c - _WIDEST, 0.0), 1.0)
        rows[0, i], rows[1, i], rows[2, i] = x - a * rise, y - b * rise, rows[6, i] * taper * taper
        rows[3, i], rows[4, i] = a * (1 + turn * (1 - c)), b * (1 + turn * (1 - c))


@fused
def _moments(rows: Array, count: int, weights: int, power: int, out: Array, row: int) -> None:
    """Σ w·yᵖᵒʷᵉʳ·xᵏ for k up to 6, where w is a row of `rows`; which is then multiplied by y."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = 0.0
    for i in range(count):
        w, x = rows[weights, i], rows[0, i]
        rows[weights, i], xx = w * rows[1, i], x * x
        cube = w * x * xx
        s0, s1, s2, s3 = s0 + w, s1 + w * x, s2 + w * xx, s3 + cube
        s4, s5, s6 = s4 + cube * x, s5 + cube * xx, s6 + cube * x * xx
    out[row, 0], out[row, 1], out[row, 2], out[row, 3] = s0, s1, s2, s3
    out[row, 4], out[row, 5], out[row, 6] = s4, s5, s6


@routine
def _gather(samples: Samples, centre: int, radius: float, seen: Array, found: Array) -> int:
    """List the samples that links lead to without leaving the window, and count them.

    Each ring is listed and then sifted, by sums in place of branches that could not be foreseen.
    """
    offsets, ends = samples.links
    found[0], seen[centre], count, done = centre, centre, 1, 0
    up, last = row3(samples.normals, centre, 0), len(found) - 1
    while done < count:
        listed = count
        for i in range(done, count):
            node = np.uint32(found[i])
            for link in range(offsets[node], offsets[node + 1]):
                other = np.uint32(ends[np.uint64(link)])
                found[np.uint32(listed)] = other
                listed = min(listed + (seen[other] != centre), last)
                seen[other] = centre
        done = count
        for i in range(done, listed):
            other = np.uint32(found[np.uint32(i)])
            found[np.uint32(count)], chord = other, difference(samples.points, other, centre)
            facing = dot3(up, row3(samples.normals, other, 0)) > _WIDEST
            facing |= samples.weights[other] == 0  # with no normal, it must not block the way
            count += facing & (dot3(chord, chord) < radius * radius)
    return count


@kernel
def _fit(
    start: int,
    stop: int,
    samples: Samples,
    centres: Array,
    width: float,
    scratch: tuple[Array, ...],
    out: Array,
) -> None:
    points, normals = samples.points, samples.normals
    seen, found, rows, sums, gram = scratch
    for row in range(start, stop):
        centre, radius = centres[row], width * samples.spacings[centres[row]]
        up = row3(normals, centre, 0)
        count = _gather(samples, centre, radius, seen, found)
        u, v = tangents3(up)
        scale = 1 / radius
        for i in range(count):
            other = np.uint32(found[i])
            chord, normal = difference(points, other, centre), row3(normals, other, 0)
            rows[0, i], rows[1, i] = scale * dot3(chord, u), scale * dot3(chord, v)
            rows[2, i], rows[3, i] = scale * dot3(chord, up), dot3(normal, u)
            rows[4, i], rows[5, i] = dot3(normal, v), dot3(normal, up)
            rows[6, i] = samples.weights[other] * scale * scale
        # Vector units take whole blocks, so the last is filled with samples of no weight.
        padded = (count + _BLOCK - 1) // _BLOCK * _BLOCK
        for i in range(count, padded):
            for k in range(7):
                rows[k, i] = 0.0
        _unroll(rows, padded)
        for i in range(padded):
            rows[5, i] = rows[2, i]
            rows[3, i] *= rows[2, i]
            rows[4, i] *= rows[2, i]
        for power in range(7):
            _moments(rows, padded, 5, power, sums, power)
        for power in range(4):
            _moments(rows, padded, 3, power, sums, 7 + power)
            _moments(rows, padded, 4, power, sums, 11 + power)
        for j in range(_TERMS):
            for i in range(j, _TERMS):
                gram[i, j] = sums[_OF_Y[i] + _OF_Y[j], _OF_X[i] + _OF_X[j]]
            gram[10, j], gram[11, j] = sums[7 + _OF_Y[j], _OF_X[j]], sums[11 + _OF_Y[j], _OF_X[j]]
        # Damping tames the cubic in a narrow window, and in a lopsided one under noise.
        mass = gram[0, 0] + 1e-30
        damping = (
            _DAMPING + samples.noisy * _RIM_DAMPING * (gram[1, 0] ** 2 + gram[2, 0] ** 2) / mass**2
        )
        for j, share in enumerate(_DAMPED):
            gram[j, j] += damping * share * mass
            gram[12, j], gram[13, j] = j == 1, j == 2  # these give the two slopes' kernels
        eliminate(gram, _TERMS, 4)
        store3(out, row, _POINT, row3(points, centre, 0))
        store3(out, row, _NORMAL, up)
        out[row, _RADIUS] = radius
        # Noise in normals cancels between neighbours, so a kernel that a rim cuts off lets in more.
        cut_off = 0.0
        for i in range(count):
            if samples.rim[found[i]]:
                x, y = rows[0, i], rows[1, i]
                along, across = _cubic(gram, 12, 0, x, y)[0], _cubic(gram, 13, 0, x, y)[0]
                cut_off += rows[2, i] ** 2 * (along**2 + across**2)
        slopes = gram[12, 1] + gram[13, 2] + _RIM_GAIN * width**4 * cut_off
        out[row, _GAIN] = _GAIN_PER_WIDTH * width * slopes * scale**6
        for j in range(_TERMS):
            out[row, _CUBICS + j], out[row, _CUBICS + _TERMS + j] = gram[10, j], gram[11, j]


class Windows(NamedTuple):
    """Fits round the centres of one level."""

    fits: Array
    links: Links  # between the centres
    reach: float  # the distance from its centre, in radii, at which a fit's share ends


class Fitted(NamedTuple):
    """The surface at K places."""

    normals: Array  # (K, 3)
    shapes: Array  # (K, 3) as in `shape_operators`
    radii: Array  # (K,) of the windows
    gains: Array  # (K,) the variance of a shape, over the power of white noise


def no_fits(count: int) -> Fitted:
    vectors = allocate((count, 3), fill=0.0), allocate((count, 3), fill=0.0)
    return Fitted(*vectors, allocate(count, fill=0.0), allocate(count, fill=0.0))


def at_centres(fits: Array) -> Fitted:
    """What each fit says of its own centre."""
    fitted = no_fits(len(fits))
    parallel(_read_centres, len(fits), fits, fitted)
    return fitted


def shape_laplacians(fits: Array) -> Array:
    """(M, 3) the Laplacian of each fit's shape at its centre, times its squared radius. It is in
    the frame of the centre's own normal."""
    p30, p21, p12, p03 = fits[:, _CUBICS + 6 : _CUBICS + _TERMS].T
    q30, q21, q12, q03 = fits[:, _CUBICS + _TERMS + 6 :].T
    px, py, qx, qy = 3 * p30 + p12, p21 + 3 * p03, 3 * q30 + q12, q21 + 3 * q03
    return np.column_stack([px + qy, px - qy, py + qx]) / fits[:, _RADIUS, None]


def add_fits(windows: Windows, points: Array, homes: Array, shares: Array, out: Fitted) -> None:
    """Move `out` by `shares` (K,) of the way to what the fits round the centres `homes` (K,) say of
    some `points`. Where a share is 1, `out` need hold nothing."""
    parallel(_add_fits, len(points), *windows, frozen(points), homes, shares, out, grain=2048)


def shapes_beside(fitted: Fitted, normals: Array) -> Array:
    """(K, 3) the fitted shapes in the frames of other `normals`, where they can be compared."""
    shapes = allocate(normals.shape)
    parallel(_reframe, len(shapes), fitted, frozen(normals.view()), shapes)
    return shapes


@kernel
def _read_centres(start: int, stop: int, fits: Array, out: Fitted) -> None:
    for row in range(start, stop):
        normal, shape = _read_fit(fits, row, row3(fits, row, _POINT))
        store3(out.normals, row, 0, normal)
        store3(out.shapes, row, 0, reframed(shape, row3(fits, row, _NORMAL), normal))
        out.radii[row], out.gains[row] = fits[row, _RADIUS], fits[row, _GAIN]


@kernel
def _reframe(start: int, stop: int, fitted: Fitted, normals: Array, out: Array) -> None:
    for i in range(start, stop):
        shape, normal = row3(fitted.shapes, i, 0), row3(fitted.normals, i, 0)
        store3(out, i, 0, reframed(shape, normal, row3(normals, i, 0)))


@kernel
def _add_fits(
    start: int,
    stop: int,
    fits: Array,
    links: Links,
    reach: float,
    points: Array,
    homes: Array,
    shares: Array,
    out: Fitted,
) -> None:
    for i in range(start, stop):
        if shares[i] <= 0:
            continue
        home, point = homes[i], row3(points, i, 0)
        up = normal = shape = (0.0, 0.0, 0.0)
        total = radius = gain = 0.0
        for link in range(links.offsets[home] - 1, links.offsets[home + 1]):
            row = home if link < links.offsets[home] else links.ends[link]
            chord = mix3(1.0, point, -1.0, row3(fits, row, _POINT))
            room = 1 - dot3(chord, chord) / (reach * fits[row, _RADIUS]) ** 2
            share = (max(room, 0.0) ** 2 + 1e-3 * (row == home)) / fits[row, _GAIN]
            if share > 0:
                own, bend = _read_fit(fits, row, point)
                up = own if total == 0 else up
                normal = mix3(1.0, normal, share, own)
                shape = mix3(1.0, shape, share, reframed(bend, row3(fits, row, _NORMAL), up))
                total, radius = total + share, radius + share * fits[row, _RADIUS]
                gain += share * fits[row, _GAIN]
        kept = 1 - shares[i]
        new, before = (1 - kept) / total, row3(out.normals, i, 0)
        normal = unit3(mix3(kept, before, new, normal))
        older = reframed(row3(out.shapes, i, 0), before if kept > 0 else up, normal)
        store3(out.normals, i, 0, normal)
        store3(out.shapes, i, 0, mix3(kept, older, new, reframed(shape, up, normal)))
        out.radii[i] = kept * out.radii[i] + new * radius
        out.gains[i] = kept * out.gains[i] + new * gain
