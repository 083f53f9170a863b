"""Finding triangles that cross, by methods that share no code with dlc's."""

from fractions import Fraction

import numpy as np
from scipy.spatial import KDTree


def meet_inside(one, other):
    """Whether either of two triangles (3, 3) meets the inside of the other, in exact arithmetic.

    One is clipped to the other. What is left is convex, so it has a point inside a triangle just
    if the mean of its corners is.
    """
    one, other = (np.array([[Fraction(x) for x in p] for p in t]) for t in (one, other))
    normals = [np.cross(t[1] - t[0], t[2] - t[0]) for t in (one, other)]
    if not all(any(normal) for normal in normals):
        return False

    def walls(t, normal):
        return [(np.cross(normal, t[k - 2] - t[k]), t[k]) for k in range(3)]

    left = list(other)
    for inward, origin in [(normals[0], one[0]), (-normals[0], one[0]), *walls(one, normals[0])]:
        levels, kept = [(p - origin) @ inward for p in left], []
        for k, level in enumerate(levels):
            if level * levels[k - 1] < 0:
                kept.append(left[k] + (left[k - 1] - left[k]) * level / (level - levels[k - 1]))
            if level >= 0:
                kept.append(left[k])
        left = kept
    return bool(left) and any(
        all((sum(left) / len(left) - origin) @ inward > 0 for inward, origin in walls(t, normal))
        for t, normal in zip((one, other), normals, strict=True)
    )


def pierced(mesh):
    """The triangles of a surface in R³ that an edge goes through, or that have such an edge."""
    corners = mesh.points[mesh.simplices]
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    near = KDTree(centres).query_ball_point(centres, 2 * radii)
    pairs = np.c_[np.repeat(np.arange(len(near)), [len(row) for row in near]), np.concatenate(near)]
    apart = np.linalg.norm(np.subtract(*centres[pairs.T]), axis=1) > radii[pairs].sum(axis=1)
    i, j = np.vstack([pairs[~apart], pairs[~apart, ::-1]]).T
    a, u, v = corners[j, 0], corners[j, 1] - corners[j, 0], corners[j, 2] - corners[j, 0]
    found = np.zeros(len(corners), bool)
    for k in range(3):
        start, edge = corners[i, k] - a, corners[i, k - 1] - corners[i, k]
        p, q = np.cross(edge, v), np.cross(start, u)
        volume = np.vecdot(p, u)
        size = np.prod([np.linalg.norm(w, axis=1) for w in (edge, u, v)], axis=0)
        volume[np.abs(volume) <= 1e-7 * size] = np.inf
        s, t, r = (
            np.vecdot(p, start) / volume,
            np.vecdot(q, edge) / volume,
            np.vecdot(q, v) / volume,
        )
        hit = np.min([s, t, 1 - s - t, r, 1 - r], axis=0) > 1e-7
        found[i[hit]] = found[j[hit]] = True
    return np.flatnonzero(found)
