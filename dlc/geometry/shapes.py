"""Generated meshes whose curvature is known."""

from __future__ import annotations

from itertools import combinations, permutations, product

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc.errors import MeshError
from dlc.geometry.manifold import Manifold

_GOLDEN = (1 + 5**0.5) / 2


def simplex_boundary(dimension: int) -> Manifold:
    """The boundary of a regular simplex with unit edges: the coarsest sphere.

    Args:
        dimension: n, at least 2. With 2 it is the tetrahedron's surface.

    Returns:
        n + 2 cells in R^(n + 1). Every hinge has the deficit 2π - 3·arccos(1/n).

    Raises:
        MeshError: if `dimension` is no integer, or too small.

    Example:
        >>> import dlc
        >>> dlc.shapes.simplex_boundary(3)
        <Manifold of dimension 3, in R^4: 5 vertices, 5 cells>
    """
    _at_least(2, dimension=dimension)
    corners = (np.eye(dimension + 2) - 1 / (dimension + 2)) / np.sqrt(2)
    return _hull(np.linalg.qr(corners).R[:-1].T)


def icosphere(*, level: int = 3) -> Manifold:
    """The unit sphere in nearly equilateral triangles.

    Args:
        level: how many times the icosahedron's triangles are split in four.

    Returns:
        20·4^level triangles, wound to face outwards.

    Raises:
        MeshError: if `level` is negative, or no integer.

    Example:
        >>> import dlc
        >>> dlc.shapes.icosphere(level=1)
        <Manifold of dimension 2, in R^3: 42 vertices, 80 cells>
    """
    _at_least(0, level=level)
    seeds = [(0, a, b * _GOLDEN) for a, b in product((-1, 1), repeat=2)]
    mesh = _hull(_on_sphere(np.vstack([np.roll(seeds, shift, axis=1) for shift in range(3)])))
    for _ in range(level):
        points = np.vstack([mesh._chart, _on_sphere(mesh._chart[mesh.edges].sum(axis=1))])
        nodes = np.hstack([mesh.simplices, mesh.complex.cell_faces(1) + mesh.vertex_count])
        quarters = nodes[:, [[0, 3, 4], [1, 5, 3], [2, 4, 5], [3, 5, 4]]]
        mesh = Manifold.from_points(points, quarters.reshape(-1, 3))
    return mesh


def six_hundred_cell() -> Manifold:
    """The regular 600-cell, with its 120 vertices on the unit 3-sphere.

    Returns:
        600 tetrahedra in R⁴. Each of the 720 edges has the deficit 2π - 5·arccos(1/3).

    Example:
        >>> import dlc
        >>> print(dlc.curvature(dlc.shapes.six_hundred_cell()).deficit.max().round(6))
        0.128388
    """
    signs = np.array(list(product((-1.0, 1.0), repeat=4)))
    even = [p for p in permutations(range(4)) if sum(a > b for a, b in combinations(p, 2)) % 2 == 0]
    golden = signs[::2] * [_GOLDEN, 1, 1 / _GOLDEN, 0] / 2
    return _hull(np.vstack([np.eye(4), -np.eye(4), signs / 2, *(golden[:, p] for p in even)]))


def grid(dimension: int, *, divisions: int = 8) -> Manifold:
    """The flat solid cube [0, 1]^n: a chart to give to `Manifold.from_metric`.

    Args:
        dimension: n, at least 2.
        divisions: the number of small cubes along each side.

    Returns:
        divisions^n small cubes of n! simplices each.

    Raises:
        MeshError: if an argument is no integer, or too small.

    Example:
        >>> import dlc
        >>> dlc.shapes.grid(3, divisions=2)
        <Manifold of dimension 3, in R^3: 27 vertices, 48 cells>
    """
    _at_least(2, dimension=dimension)
    _at_least(1, divisions=divisions)
    shape = (divisions + 1,) * dimension
    points = np.indices(shape).reshape(dimension, -1).T / divisions
    origins = np.flatnonzero((points < 1).all(axis=1))
    strides = (divisions + 1) ** np.arange(dimension)[::-1]
    paths = np.cumsum([[0, *order] for order in permutations(strides)], axis=1)
    backward = np.linalg.det(points[paths[:, 1:]]) < 0
    paths[backward, -2:] = paths[backward, :-3:-1]
    return Manifold.from_points(points, (origins[:, None, None] + paths).reshape(-1, dimension + 1))


def cube(*, dimension: int = 2, divisions: int = 1) -> Manifold:
    """The boundary of the cube [-1, 1]^(n + 1); by default the usual cube's surface.

    Args:
        dimension: n, that of the boundary, at least 2.
        divisions: the number of cells along each edge.

    Returns:
        A closed mesh that faces outwards. On the usual cube each corner has the deficit π/2.

    Raises:
        MeshError: if an argument is no integer, or too small.

    Example:
        >>> import dlc
        >>> round(dlc.shapes.cube(divisions=3).measure, 9)
        24.0
    """
    side = grid(dimension, divisions=divisions)
    lattice = np.rint(side._chart * divisions).astype(np.int64)
    sides = list(product(range(dimension + 1), (0, divisions)))
    nodes = np.vstack([np.insert(lattice, axis, level, axis=1) for axis, level in sides])
    cells = np.vstack([side.simplices + i * len(lattice) for i in range(len(sides))])
    nodes, merged = np.unique(nodes, axis=0, return_inverse=True)
    return _facing_out(2 * nodes / divisions - 1, merged.ravel()[cells])


def sphere(dimension: int, *, divisions: int = 4) -> Manifold:
    """The unit sphere of any dimension: a cube's boundary, projected with equal angles.

    Args:
        dimension: n, at least 2.
        divisions: the number of cells along each edge of the cube.

    Returns:
        A closed mesh whose vertices lie on the unit sphere in R^(n + 1).

    Raises:
        MeshError: if an argument is no integer, or too small.

    Example:
        >>> import dlc
        >>> dlc.shapes.sphere(3, divisions=1)
        <Manifold of dimension 3, in R^4: 16 vertices, 48 cells>
    """
    box = cube(dimension=dimension, divisions=divisions)
    return Manifold.from_points(_on_sphere(np.tan(box._chart * np.pi / 4)), box.simplices)


def torus(
    *,
    major: float = 1.0,
    minor: float = 0.4,
    divisions: int = 64,
    jitter: float = 0.0,
    seed: int = 0,
) -> Manifold:
    """A torus round the z axis, regular or irregular.

    Args:
        major: the distance from the axis to the middle of the tube.
        minor: the radius of the tube.
        divisions: the number of cells round the axis, at least 6. Half as many go round the tube.
        jitter: the fraction of a cell by which each vertex may move at random, in both parameters.
            If it is not 0 the diagonals are random too.
        seed: fixes those random choices.

    Returns:
        A mesh whose vertices lie on the torus. At the angle v round the tube, from its outer
        equator, the Gaussian curvature is cos v / (minor·(major + minor·cos v)).

    Raises:
        MeshError: if `divisions` is no integer, or too small.

    Example:
        >>> import dlc
        >>> dlc.shapes.torus(divisions=12, jitter=0.3).complex.euler_characteristic
        0
    """
    _at_least(6, divisions=divisions)
    shape, random = np.array([divisions, divisions // 2]), np.random.default_rng(seed)
    steps = np.indices(tuple(shape)).reshape(2, -1).T
    u, v = (2 * np.pi * (steps + random.uniform(-jitter, jitter, steps.shape)) / shape).T
    radii = major + minor * np.cos(v)
    points = np.column_stack([radii * np.cos(u), radii * np.sin(u), minor * np.sin(v)])
    nodes = np.pad(np.arange(len(points)).reshape(shape), (0, 1), mode="wrap")
    flips = random.random(len(points)) < 0.5 if jitter else False
    return Manifold.from_points(points, _triangles(nodes, flips))


def moebius(*, divisions: int = 48) -> Manifold:
    """A Möbius strip of width 0.8 round the unit circle.

    Args:
        divisions: the number of cells along the strip, at least 6.

    Returns:
        A surface with one side and one boundary curve.

    Raises:
        MeshError: if `divisions` is no integer, or too small.

    Example:
        >>> import dlc
        >>> dlc.shapes.moebius().complex.orientable
        False
    """
    _at_least(6, divisions=divisions)
    shape = (divisions, divisions // 8 + 2)
    along, across = np.indices(shape).reshape(2, -1)
    u, v = 2 * np.pi * along / divisions, 0.8 * (across / (shape[1] - 1) - 0.5)
    radii = 1 + v * np.cos(u / 2)
    points = np.column_stack([radii * np.cos(u), radii * np.sin(u), v * np.sin(u / 2)])
    nodes = np.arange(len(points)).reshape(shape)
    return Manifold.from_points(points, _triangles(np.vstack([nodes, nodes[0, ::-1]]), False))


def _at_least(least: int, **values: int) -> None:
    for name, value in values.items():
        if not isinstance(value, int | np.integer) or value < least:
            raise MeshError(f"{name} must be an integer of at least {least}, not {value!r}")


def _on_sphere(points: Array) -> Array:
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _triangles(nodes: Array, flips: ArrayLike) -> Array:
    """Two triangles for each square of a table of vertices, by the diagonal that `flips` picks."""
    squares = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=-1)
    squares = squares.reshape(-1, 4)
    squares = np.where(np.reshape(flips, (-1, 1)), np.roll(squares, 1, axis=1), squares)
    return squares[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _hull(points: Array) -> Manifold:
    from scipy.spatial import ConvexHull

    return _facing_out(points, np.unique(np.sort(ConvexHull(points).simplices, axis=1), axis=0))


def _facing_out(points: Array, cells: Array) -> Manifold:
    """The boundary of a convex body round the origin, wound to face outwards."""
    backward = np.linalg.det(points[cells]) < 0
    cells[backward, -2:] = cells[backward, :-3:-1]
    return Manifold.from_points(points, cells)
