"""Meshes that the tests of transport share."""

import numpy as np
from scipy.spatial import Delaunay

from dlc import Manifold, shapes


def angle_of(matrices):
    return np.arctan2(matrices[..., 1, 0], matrices[..., 0, 0])


def slope(sizes, errors):
    """The order of convergence, as `sizes` (divisions) grow."""
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def by_lengths(mesh):
    return Manifold.from_edge_lengths(mesh.simplices, mesh.edges, mesh.edge_lengths)


def scrambled(mesh, seed=0):
    """The same mesh with every cell's vertices in a random order."""
    cells = np.random.default_rng(seed).permuted(mesh.simplices, axis=1)
    return Manifold.from_points(mesh.points, cells)


def without(mesh, cells):
    return Manifold.from_points(mesh.points, np.delete(mesh.simplices, cells, axis=0))


def beside(first, second):
    points = np.vstack([first.points, second.points + 5])
    return Manifold.from_points(
        points, np.vstack([first.simplices, second.simplices + first.vertex_count])
    )


def flat(n, divisions=5):
    """The unit cube with its inner vertices shaken and its cells scrambled."""
    grid = shapes.grid(n, divisions=divisions)
    inner = ((grid.points > 0) & (grid.points < 1)).all(axis=1, keepdims=True)
    moves = np.random.default_rng(0).uniform(-0.2, 0.2, grid.points.shape) / divisions
    return scrambled(Manifold.from_points(grid.points + inner * moves, grid.simplices))


def slivers(divisions=24):
    """The unit square in triangles that would be Delaunay if it were 40 times as tall."""
    points = flat(2, divisions).points
    return Manifold.from_points(points, Delaunay(points * [1, 40]).simplices)


def capped(mesh, height):
    """The same surface, each triangle split at a point `height` from its first side."""
    a, b, c = mesh.simplices.T
    new = mesh.vertex_count + np.arange(len(a))
    points = np.array([0.4, 0.6 - height, height]) @ mesh.points[mesh.simplices]
    cells = np.vstack([np.column_stack([*side, new]) for side in ((a, b), (b, c), (c, a))])
    return Manifold.from_points(np.vstack([mesh.points, points]), cells)


def flat_torus(n=2, divisions=5, klein=False):
    """A sheared grid with its opposite sides glued, given by lengths alone."""
    grid = shapes.grid(n, divisions=divisions)
    lattice = np.rint(grid.points * divisions).astype(int)
    if klein:
        lattice[lattice[:, 0] == divisions, 1] *= -1
    glued = np.ravel_multi_index(tuple((lattice % divisions).T), (divisions,) * n)
    shear = np.eye(n) + (0 if klein else 0.3) * np.eye(n, k=1)
    lengths = Manifold.from_points(grid.points @ shear, grid.simplices).edge_lengths
    return Manifold.from_edge_lengths(glued[grid.simplices], glued[grid.edges], lengths)


def pinched_spheres():
    """Two spheres that share vertex 0."""
    ball = shapes.icosphere(level=1)
    others = np.where(ball.simplices == 0, 0, ball.simplices + ball.vertex_count)
    points = np.vstack([ball.points, 2 * ball.points[0] - ball.points])
    return Manifold.from_points(points, np.vstack([ball.simplices, others]))


def burst(mesh, size, *, rounds=3, seed=0):
    """The same surface, with a fifth of its vertices burst into clusters of about this `size`.

    Each round splits edges at those vertices, a little way from them in a random direction.
    """
    random = np.random.default_rng(seed)
    points, cells = list(mesh.points), mesh.simplices.copy()
    for vertex in random.choice(len(points), len(points) // 5, replace=False):
        for _ in range(random.integers(1, 2 * rounds + 1)):
            star = cells[(cells == vertex).any(axis=1)]
            other = random.choice(star[star != vertex])
            (split,) = np.nonzero(np.isin(cells, [vertex, other]).sum(axis=1) == 2)
            near = np.where(cells[split] == other, len(points), cells[split])
            cells[split] = np.where(cells[split] == vertex, len(points), cells[split])
            cells = np.vstack([cells, near])
            points.append(points[vertex] + size * random.normal(size=len(points[0])))
    return Manifold.from_points(points, cells)
