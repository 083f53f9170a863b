"""Choosing the side from which to look at a shape."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.geometry.vector_arrays import normalized
from dlc.render.style import AXES, Style

_Y, _Z = np.eye(3)[1:]
_SAMPLE = 20_000  # triangles enough to judge a shape by
_GRID = 96
_EYE_LEVEL = 16.0
# Degrees round from the usual front, and how welcome each is.
_TURNS = {28: 1.0, -28: 0.96, 62: 0.96, -62: 0.94, 152: 0.92, -152: 0.9, 118: 0.92, -118: 0.9}


@dataclass(frozen=True, eq=False)
class View:
    """A parallel projection: the way from the subject to the camera, and roughly which is up."""

    direction: ArrayLike = (0, 0, 1)
    up: ArrayLike = (0, 1, 0)

    @property
    def axes(self) -> Array:
        """(3, 3) rows: the picture's right, its up, and the way to the camera."""
        back = normalized(np.divide(self.direction, np.abs(self.direction).max()))
        rights = np.cross([normalized(np.divide(self.up, np.abs(self.up).max())), _Y, _Z], back)
        right = normalized(rights[np.argmax(np.linalg.norm(rights, axis=1) > 1e-6)])
        return np.array([right, np.cross(back, right), back])


def choose_view(
    points: Array, triangles: Array, style: Style, *, lowest: float = 0, marks: Array | None = None
) -> View:
    """The style's view, with what it leaves open chosen to show the shape.

    A plane is seen face on. Anything else is stood upright, and seen from the corner that shows
    the most of it and of any `marks` (K, 3), at least `lowest` degrees above the horizon.
    """
    if len(triangles) > _SAMPLE:
        triangles = triangles[np.random.default_rng(0).integers(len(triangles), size=_SAMPLE)]
    middle = points[triangles].mean(axis=(0, 1))
    size = np.abs(points[triangles] - middle).max() or 1
    corners = (points[triangles] - middle) / size
    marks = None if marks is None else np.clip((marks - middle) / size, -1, 1)
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    cloud = corners.reshape(-1, 3)
    principal = _principal_axes(cloud)
    extents = np.ptp(cloud @ principal.T, axis=0)
    given = None if style.up is None else np.array(AXES[style.up], np.float64)
    if style.direction is None and extents[2] <= 1e-4 * extents[0]:
        return View(principal[2], _Y if given is None else given)
    askew = style.direction is None and extents.prod() < 0.25 * np.ptp(cloud, axis=0).prod()
    frame = principal if askew else np.eye(3)
    up, elevation = _upright(corners @ frame.T, areas @ frame.T)
    up = up @ frame if given is None else given
    if style.direction is not None:
        return View(style.direction, up)
    front = frame[2] if abs(up @ frame[2]) < 0.7 else -frame[1]
    right = normalized(np.cross(up, front))
    return _best_corner(corners, areas, up, right, max(elevation, lowest), marks)


def _principal_axes(cloud: Array) -> Array:
    """(3, 3) rows from the longest axis to the shortest, right-handed, the last pointing up."""
    axes = np.linalg.eigh(cloud.T @ cloud)[1].T[::-1]
    axes = axes * np.sign(axes[np.arange(3), np.abs(axes).argmax(axis=1)])[:, None]
    return np.array([axes[0], np.cross(axes[2], axes[0]), axes[2]])


def _upright(corners: Array, areas: Array) -> tuple[Array, float]:
    """Which of y and z is up, and from how many degrees above the horizon to look.

    Files do not say. Figures and scans mostly have y up; parts, plates and terrain have z.
    """
    x, y, z = np.ptp(corners, axis=(0, 1))
    sizes = np.linalg.norm(areas, axis=1)
    total = sizes.sum() or 1
    facing = sizes @ (np.abs(areas) > 0.9999 * sizes[:, None]) / total
    if facing[2] > max(0.1, 0.9 * facing[1]):
        heights = corners[:, :, 2] - corners[:, :, 2].min()
        floor, roof = (sizes @ (gaps.max(axis=1) < 1e-4 * z) for gaps in (heights, z - heights))
        upside_down = roof > max(5 * floor, 0.1 * total)  # a part rests on its plane side
        return -_Z if upside_down else _Z, 35.0 if z < 0.6 * max(x, y) else 28.0
    sheet = abs(areas[:, 2].sum()) > 0.7 * total
    round_plate = z < 0.7 * min(x, y) and min(x, y) > 0.8 * max(x, y)
    if round_plate or z < (0.5 if sheet else 0.3) * min(x, y):
        return _Z, 52.0 if sheet else 42.0
    return _Y, 42.0 if y < 0.45 * min(x, z) else _EYE_LEVEL


def _best_corner(
    corners: Array, areas: Array, up: Array, right: Array, elevation: float, marks: Array | None
) -> View:
    """Of the three-quarter views, the one that shows most; the likely front wins a near tie."""
    front, rise, turns = np.cross(right, up), np.radians(elevation), np.radians(list(_TURNS))
    sides = np.outer(np.cos(turns), front) + np.outer(np.sin(turns), right)
    views = [View(np.cos(rise) * side + np.sin(rise) * up, up) for side in sides]
    random, sizes = np.random.default_rng(0), np.linalg.norm(areas, axis=1) + 1e-300
    hit = random.choice(len(corners), _SAMPLE, p=sizes / sizes.sum())
    dust = np.einsum("ij,ijk->ik", random.dirichlet(np.ones(3), _SAMPLE), corners[hit])
    centers, normals = corners.mean(axis=1), areas / sizes[:, None]
    scores = np.array([_interest(dust, centers, normals, view.axes) for view in views])
    if elevation == _EYE_LEVEL:  # a figure's head is towards its front
        head = dust[dust @ up >= np.quantile(dust @ up, 0.8)]
        spine = max(front, right, key=lambda axis: np.ptp(dust @ axis))
        scores *= 1 + 0.4 * (sides @ spine) * ((head.mean(axis=0) - dust.mean(axis=0)) @ spine)
    if marks is not None:
        scores *= [0.05 + _visible(dust, marks, view.axes)[0].mean() ** 2 for view in views]
    return views[int(np.argmax(scores * list(_TURNS.values())))]


def _visible(dust: Array, points: Array, axes: Array) -> tuple[Array, int]:
    """Which `points` a view shows, and how many coarse pixels the surface covers.

    `dust` is points spread evenly over the surface, from which a depth map is made.
    """
    seen = np.vstack([points, dust]) @ axes.T
    column, row = ((seen[:, :2].T + 2) * _GRID / 4).astype(np.int64)
    pixels = row * _GRID + column
    nearest = np.full(_GRID**2, -np.inf)
    np.maximum.at(nearest, pixels, seen[:, 2])
    visible = seen[:, 2] > nearest[pixels] - 8 / _GRID
    return visible[: len(points)], int(np.isfinite(nearest).sum())


def _interest(dust: Array, centers: Array, normals: Array, axes: Array) -> float:
    """How much a view shows: its area, its triangles, and the variety of their directions."""
    visible, area = _visible(dust, centers, axes)
    seen = np.vstack([centers, dust]) @ axes.T
    facing = normals[visible] @ axes.T
    bins = np.rint(3 * facing[:, :2] * np.sign(facing[:, 2:]) + 3).astype(np.int64) @ (7, 1)
    variety = np.sqrt(np.bincount(bins)).sum()  # the root of the count, if all face one way
    room = (np.ptp(seen[:, :2], axis=0) / (1.5, 1)).max()  # pictures are wider than tall
    return float(area * variety / np.sqrt(room))
