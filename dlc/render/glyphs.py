"""Small solids, many at a time: balls, tubes and arrows."""

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.geometry.shapes import icosphere
from dlc.render.colors import INK
from dlc.render.scene import Layer

# Outlines to be turned about an axis: (fraction of the length, multiple of the radius).
_TUBE = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])
_ARROW = np.array([(0, 0), (0, 1), (0.66, 1), (0.66, 2.7), (1, 0)])


def balls(
    centers: Array, radius: ArrayLike, *, color: str = INK, values: Array | None = None
) -> Layer:
    """Spheres at `centers` (K, 3), of one radius or (K,), in one colour or by `values` (K,)."""
    ball = icosphere(level=2 if len(centers) < 500 else 1 if len(centers) < 10_000 else 0)
    points = centers[:, None] + np.reshape(radius, (-1, 1, 1)) * np.asarray(ball.points)
    return _copies(points, ball.simplices, color, values)


def tubes(
    starts: Array, ends: Array, radius: ArrayLike, *, color: str = INK, values: Array | None = None
) -> Layer:
    """Rods from `starts` to `ends` (K, 3), of one radius or (K,)."""
    return _turned(_TUBE, starts, ends - starts, radius, color, values)


def arrows(
    starts: Array,
    vectors: Array,
    *,
    color: str = INK,
    values: Array | None = None,
    thickness: float = 0.05,
) -> Layer:
    """Arrows from `starts` along `vectors` (K, 3). The shaft's radius is `thickness` × length."""
    radii = thickness * np.linalg.norm(vectors, axis=1)
    return _turned(_ARROW, starts, vectors, radii, color, values)


def spread(points: Array, spacing: float) -> Array:
    """Indices of `points` (K, 3): in each box of side `spacing`, the one nearest its middle."""
    boxes, within = np.divmod((points - points.min(axis=0, initial=np.inf)) / spacing, 1)
    order = np.argsort(np.linalg.norm(within - 0.5, axis=1), kind="stable")
    return np.sort(order[np.unique(boxes[order], axis=0, return_index=True)[1]])


def _turned(
    outline: Array,
    starts: Array,
    vectors: Array,
    radius: ArrayLike,
    color: str,
    values: Array | None,
) -> Layer:
    sides = 12 if len(starts) < 1000 else 6
    across = np.cross(vectors, np.eye(3)[np.abs(vectors).argmin(axis=1)])
    plane = np.stack([across, np.cross(vectors, across)], axis=1)
    plane /= np.maximum(np.linalg.norm(plane, axis=2, keepdims=True), 1e-300)
    angles = 2 * np.pi * np.arange(sides) / sides
    rings = np.column_stack([np.cos(angles), np.sin(angles)]) @ plane
    rings *= np.reshape(radius, (-1, 1, 1))
    axis = starts[:, None] + outline[:, :1] * vectors[:, None]
    points = axis[:, :, None] + outline[:, 1, None, None] * rings[:, None]
    nodes = np.pad(np.arange(len(outline) * sides).reshape(-1, sides), ((0, 0), (0, 1)), "wrap")
    quads = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=-1)
    triangles = quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return _copies(points.reshape(len(starts), len(outline) * sides, 3), triangles, color, values)


def _copies(points: Array, triangles: Array, color: str, values: Array | None) -> Layer:
    """One layer from the points (K, N, 3) of K solids that have the same `triangles`."""
    count, each, _ = points.shape
    cells = (triangles + each * np.arange(count)[:, None, None]).reshape(-1, 3)
    repeated = None if values is None else np.repeat(values, each)
    return Layer(points.reshape(-1, 3), cells, color, repeated, crease=65.0)
