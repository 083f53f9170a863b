"""Planes, cylinders, cones, spheres and tori, as one family.

Each is swept out by turning a line or a circle, its *profile*, about an axis. In the half-plane of
(distance from the axis, height above `center`) the profile passes through (ρ, 0), where it has the
unit normal (x, y) and the curvature κ. Unlike centres and radii, these numbers stay well
conditioned as a cone flattens or a torus straightens. A table of primitives has the ten numbers
(center, axis, ρ, x, y, κ) in each row.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from math import atan2, sqrt
from typing import Literal, NamedTuple

import numpy as np

from dlc._arrays import Array, frozen
from dlc._kernels import inline, kernel, parallel, routine
from dlc.geometry.vectors import Vector, dot3, mix3, row3, store3, tangents3

Profile = tuple[float, float, float, float]
Revolved = tuple[Vector, Vector, Profile]
Kind = Literal["plane", "cylinder", "cone", "sphere", "torus", "freeform"]

KINDS: tuple[Kind, ...] = "plane", "cylinder", "cone", "sphere", "torus", "freeform"
PLANE, CYLINDER, CONE, SPHERE, TORUS, FREEFORM = range(6)
PARAMETERS = 3, 5, 6, 4, 7


@dataclass(frozen=True, eq=False)
class Primitive:
    """What one patch of a surface is.

    Attributes:
        kind: "plane", "cylinder", "cone", "sphere" or "torus" if the patch's vertices prove it,
            and otherwise "freeform".
        axis: (3,) a unit vector: a plane's outward normal, or the direction of the axis, which on
            a cone points to the wider end. None for a sphere or a free-form patch.
        center: (3,) the centre of a sphere or a torus, or the point of the plane or of the axis
            that is at the middle of the patch. None for a free-form patch.
        radii: one for a cylinder or a sphere; a cone's at the patch's narrow and wide ends; a
            torus's major and minor; otherwise none.
        angle: between a cone's axis and its side, in radians; otherwise None.

    Example:
        >>> import dlc
        >>> (ball,) = dlc.read_surface(dlc.shapes.icosphere(level=2)).primitives
        >>> ball.kind, round(ball.radii[0], 9)
        ('sphere', 1.0)
    """

    kind: Kind
    _: KW_ONLY
    axis: Array | None = None
    center: Array | None = None
    radii: tuple[float, ...] = ()
    angle: float | None = None


class Contact(NamedTuple):
    """How N points lie against primitives."""

    distances: Array  # (N,) positive on the side of the normal
    normals: Array  # (N, 3)
    shapes: Array  # (N, 3) shape operators, as in `shape_operators`, at the nearest points
    radii: Array  # (N,) distances from the axis


def contact(table: Array, rows: Array, points: Array) -> Contact:
    """Compare each of `points` (N, 3) with its own row of a table of primitives."""
    count = len(points)
    found = Contact(np.empty(count), np.empty((count, 3)), np.empty((count, 3)), np.empty(count))
    parallel(_contacts, count, np.array(table), rows.astype(np.int32), np.array(points), *found)
    return found


def described(kind: int, row: Array, points: Array) -> Primitive:
    """A row of a table in a designer's terms, given the `points` (N, 3) of its patch."""
    center, axis, (radius, x, y, curvature) = row[:3], row[3:6].copy(), row[6:].tolist()
    if kind == PLANE:
        return Primitive("plane", axis=frozen(y * axis), center=frozen(points.mean(axis=0)))
    heights = (points - center) @ axis
    middle = frozen(center + axis * (heights.min() + heights.max()) / 2)
    if kind == CONE:
        ends = sorted(abs(radius - y / x * float(end)) for end in (heights.min(), heights.max()))
        wider = frozen(axis * np.sign(-y / x))
        return Primitive(
            "cone", axis=wider, center=middle, radii=tuple(ends), angle=atan2(abs(y), abs(x))
        )
    upward = frozen(axis * np.sign(axis[np.argmax(np.abs(axis))]) + 0.0)
    if kind == CYLINDER:
        return Primitive("cylinder", axis=upward, center=middle, radii=(radius,))
    middle = frozen(center - axis * y / curvature)
    if kind == SPHERE:
        return Primitive("sphere", center=middle, radii=(1 / abs(curvature),))
    radii = abs(radius - x / curvature), 1 / abs(curvature)
    return Primitive("torus", axis=upward, center=middle, radii=radii)


@inline
def revolved_at(table: Array, i: int) -> Revolved:
    profile = table[i, 6], table[i, 7], table[i, 8], table[i, 9]
    return row3(table, i, 0), row3(table, i, 3), profile


@inline
def store_revolved(table: Array, i: int, surface: Revolved) -> None:
    store3(table, i, 0, surface[0])
    store3(table, i, 3, surface[1])
    table[i, 6], table[i, 7], table[i, 8], table[i, 9] = surface[2]


@inline
def reversed_sides(surface: Revolved) -> Revolved:
    """The same surface with the opposite normal."""
    radius, x, y, curvature = surface[2]
    return surface[0], surface[1], (radius, -x, -y, -curvature)


@inline
def about_axis(center: Vector, axis: Vector, point: Vector) -> tuple[float, float, Vector]:
    """A point's distance from an axis, its height along it, and the unit vector away from it."""
    offset = mix3(1.0, point, -1.0, center)
    height = dot3(offset, axis)
    away = mix3(1.0, offset, -height, axis)
    radius = sqrt(dot3(away, away)) + 1e-150
    return radius, height, mix3(1 / radius, away, 0.0, away)


@inline
def from_profile(profile: Profile, radius: float, height: float) -> Vector:
    """The signed distance from a profile, and the two parts of the normal at its nearest point."""
    out, x, y, curvature = radius - profile[0], profile[1], profile[2], profile[3]
    power = curvature * (out * out + height * height) + 2 * (out * x + height * y)
    x, y = x + curvature * out, y + curvature * height
    size = sqrt(x * x + y * y) + 1e-150
    return power / (1 + size), x / size, y / size


@routine
def from_surface(surface: Revolved, point: Vector) -> tuple[float, Vector, float]:
    """A point's signed distance, the normal beneath it, and its distance from the axis."""
    radius, height, away = about_axis(surface[0], surface[1], point)
    distance, x, y = from_profile(surface[2], radius, height)
    return distance, mix3(x, away, y, surface[1]), radius


@kernel
def _contacts(
    start: int,
    stop: int,
    table: Array,
    rows: Array,
    points: Array,
    distances: Array,
    normals: Array,
    shapes: Array,
    radii: Array,
) -> None:
    for i in range(start, stop):
        center, axis, profile = revolved_at(table, rows[i])
        radius, height, away = about_axis(center, axis, row3(points, i, 0))
        distance, x, y = from_profile(profile, radius, height)
        normal, meridian = mix3(x, away, y, axis), mix3(-y, away, x, axis)
        along, foot = profile[3], radius - distance * x
        around = x / foot if abs(foot) > 1e-9 * abs(profile[0]) else along
        u, v = tangents3(normal)
        cos, sin, half = dot3(meridian, u), dot3(meridian, v), (along - around) / 2
        distances[i], radii[i] = distance, radius
        store3(normals, i, 0, normal)
        store3(shapes, i, 0, (around + half, half * (cos * cos - sin * sin), 2 * half * cos * sin))
