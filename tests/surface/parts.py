"""Parts tessellated as CAD does it, with few vertices, and their exact curvatures."""

import numpy as np

from dlc import Manifold


def line(start, stop, rows=1):
    """A piece of a profile in (radius, height): its points, and at each row's middle the profile's
    curvature and the radial part of its normal."""
    step = np.subtract(stop, start)
    points = np.linspace(start, stop, rows + 1)
    return points, np.zeros(rows), lambda radii: np.full(len(radii), step[1] / np.hypot(*step))


def arc(centre, radius, start, stop, rows):
    """The same for an arc between two angles in degrees. Anticlockwise is convex."""
    angles, sign = np.radians(np.linspace(start, stop, rows + 1)), np.sign(stop - start)
    points = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return points, np.full(rows, sign / radius), lambda radii: sign * (radii - centre[0]) / radius


def turned(pieces, sides=32, seed=0):
    """A profile, anticlockwise round the solid, turned about z, in single precision as in an STL.

    Returns the mesh, and (C, 2) the greater and lesser curvature at each cell's centroid.
    """
    random, around = np.random.default_rng(seed), np.arange(sides + 1) % sides * 2 * np.pi / sides
    triangles, curvatures = [], []
    for profile, along, radial in pieces:
        radii, heights = np.round(profile, 12).T[:, :, None]
        rings = np.stack(
            np.broadcast_arrays(radii * np.cos(around), radii * np.sin(around), heights), -1
        )
        for row, bend in enumerate(along):
            quads = np.stack(
                [rings[row, :-1], rings[row, 1:], rings[row + 1, 1:], rings[row + 1, :-1]], 1
            )
            quads = np.where(random.random((sides, 1, 1)) < 0.5, quads, np.roll(quads, 1, axis=1))
            cells = np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])
            cells = cells[np.diff(cells[:, [0, 1, 2, 0]], axis=1).any(axis=2).all(axis=1)]
            middles = np.hypot(cells[..., 0], cells[..., 1]).mean(axis=1)
            triangles.append(cells)
            curvatures.append(
                np.column_stack([np.full(len(cells), bend), radial(middles) / middles])
            )
    return welded(np.vstack(triangles)), -np.sort(-np.vstack(curvatures), axis=1)


def welded(triangles):
    points, cells = np.unique(
        triangles.astype(np.float32).reshape(-1, 3) + 0, axis=0, return_inverse=True
    )
    return Manifold.from_points(points, cells.reshape(-1, 3))


def pipe(sides=24):
    return turned(
        [
            line((5, 0), (5, 40)),
            line((5, 40), (4, 40)),
            line((4, 40), (4, 0)),
            line((4, 0), (5, 0)),
        ],
        sides,
    )


def capsule(sides=32):
    return turned(
        [arc((0, 0), 1, -90, 0, 8), line((1, 0), (1, 6)), arc((0, 6), 1, 0, 90, 8)], sides
    )


def flange(sides=40):
    """With two fillets, a chamfer of 45°, one of 12° in the bore, and a taper."""
    return turned(
        [
            line((6, 0), (19, 0)),
            line((19, 0), (20, 1)),
            line((20, 1), (20, 5)),
            line((20, 5), (13, 5)),
            arc((13, 8), 3, 270, 180, 5),
            line((10, 8), (10, 22)),
            arc((8, 22), 2, 0, 90, 4),
            line((8, 24), (5.5, 24)),
            line((5.5, 24), (5, 21.65)),
            line((5, 21.65), (5, 6)),
            line((5, 6), (6, 0), 2),
        ],
        sides,
    )


def pencil(sides=24):
    return turned([line((0, 0), (2, 0)), line((2, 0), (2, 9)), line((2, 9), (0, 13))], sides)


def rounded_box(rows=6):
    """Six planes, twelve quarter cylinders of radius 1 and eight eighths of a ball."""
    half, triangles, curvatures = np.array([9, 6, 3]), [], []
    across = np.tan(np.linspace(0, np.pi / 4, rows // 2 + 1))
    slopes, signs = np.append(-across[::-1], across), np.repeat([-1, 1], len(across))
    for axis, facing in np.ndindex(3, 2):
        lift = np.full((len(slopes),) * 2, 1.0)
        normals, corners = (
            np.stack([*np.meshgrid(of, of, indexing="ij"), lift], -1) for of in (slopes, signs)
        )
        normals, corners = (
            np.roll(of * [1, 1, 2 * facing - 1], axis, -1) for of in (normals, corners)
        )
        grid = np.round(
            corners * half + normals / np.linalg.norm(normals, axis=-1, keepdims=True), 9
        )
        for i, j in np.ndindex(len(slopes) - 1, len(slopes) - 1):
            quad = grid[[i, i + 1, i + 1, i], [j, j, j + 1, j + 1]][:: 2 * facing - 1]
            straight = int(i == rows // 2) + int(j == rows // 2)
            triangles += [quad[:3], quad[[0, 2, 3]]]
            curvatures += [(straight < 2, straight < 1)] * 2
    return welded(np.array(triangles)), np.array(curvatures, float)
