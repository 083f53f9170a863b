"""A surface's primal connection, from polar coordinates round each vertex.

The angles round an inner vertex are scaled to sum to 2π, which moves its curvature into the
triangles. At the boundary they are left alone, so that a flat domain stays flat. An edge then has a
direction at each end, and its matrix takes the one to the other. The vertices of a cluster share
one set of polar coordinates, so the matrices between them are the identity.
"""

from math import pi

import numpy as np

from dlc._arrays import Array
from dlc.connection.clusters import within_clusters
from dlc.connection.levi_civita import levi_civita
from dlc.connection.vertex_frames import nearest_orthogonal
from dlc.geometry.delaunay import Nodes, Triangulation, leaving_halfedges
from dlc.geometry.manifold import Manifold

_CAP = pi - 0.02  # the plane of a triangle with a greater angle says little of the surface's


def planar_matrices(angles: Array, signs: Array | int = 1) -> Array:
    """(K, 2, 2) rotations by `angles`, after a reflection in the first axis where `signs` is -1."""
    cos, sin = np.cos(angles), np.sin(angles)
    return np.stack([cos, -sin * signs, sin, cos * signs], axis=-1).reshape(-1, 2, 2)


def edge_rotations(surface: Triangulation, nodes: Nodes) -> tuple[Array, Array]:
    """(E,) the angle and the sign of the matrix along each edge's first halfedge."""
    scales, following = nodes.scales, surface.nexts[::2]
    tails, heads = surface.ends().T
    senses = surface.senses[following]
    back = scales[heads] * (surface.bearings[following] + senses * surface.angles[following])
    signs = senses * surface.senses[::2]
    angles = back + pi - signs * scales[tails] * surface.bearings[::2]
    within = within_clusters(surface, nodes)
    return np.where(within, 0.0, angles), np.where(within, 1, signs)


def triangle_curvatures(mesh: Manifold, surface: Triangulation, nodes: Nodes) -> Array:
    """(C,) by how much the scaled angles of each of the mesh's own triangles exceed π."""
    corners = leaving_halfedges(mesh)
    excess = (nodes.scales - 1)[surface.tails[corners]] * surface.angles[corners]
    # In a cluster's frame a needle's two long sides are its apex's angle apart, the other way.
    short = within_clusters(surface, nodes)[corners >> 1]
    excess -= short * pi * (nodes.scales - 1)[surface.tails[corners]]
    return np.where(short.all(axis=1), 0.0, excess.sum(axis=1))


def side_headings(mesh: Manifold) -> Array:
    """(C, 3) the angle, in its cell's frame, of the halfedge that leaves each corner."""
    first, second, _ = mesh.angles.T
    forward = np.column_stack([np.zeros_like(first), pi - second, pi + first])
    backward = np.column_stack([-first, np.full_like(first, pi), second])
    return np.where(mesh.complex.orientation[:, None] > 0, forward, backward)


def polar_frames(mesh: Manifold, surface: Triangulation, nodes: Nodes) -> Array:
    """(V, d, 2) the axes of the polar coordinates: their mean by angle over a vertex's cells."""
    from scipy.sparse import csr_array

    _ = mesh._chart  # an abstract mesh has no ambient space, and says so
    corners = leaving_halfedges(mesh)
    tails, senses, angles = surface.tails[corners], surface.senses[corners], surface.angles[corners]
    bisectors = nodes.scales[tails] * (surface.bearings[corners] + senses * angles / 2)
    tails, short = nodes.clusters[tails], within_clusters(surface, nodes)[corners >> 1]
    planes, collapsed = mesh.frames, short.any(axis=1)
    if (flat := mesh.degenerate | collapsed | (angles.max(axis=1) > _CAP)).any():
        barred = np.roll(tails, 1, axis=1) == np.roll(tails, -1, axis=1)
        planes = levi_civita(mesh)._borrowed_frames(flat, barred)
    weights = angles * np.where(collapsed, 1e-12, 1.0)[:, None]
    weights /= np.bincount(tails.ravel(), weights.ravel())[tails]
    turns = weights * np.exp(-1j * (side_headings(mesh) + angles / 2 - senses * bisectors))
    axes = planes[..., 0] + 1j * planes[..., 1]
    pattern = (tails.ravel(), np.arange(0, tails.size + 1, 3))
    shape = (len(tails), len(nodes.vertices))
    first, second = (
        csr_array((t.ravel(), *pattern), shape).T @ axes for t in (turns, senses * turns)
    )
    frames = np.stack([first.real, second.imag], axis=-1)[nodes.clusters[nodes.of_vertex]]
    frames = _orthonormal_pairs(frames) if mesh.embedded else frames
    frames[nodes.of_vertex < 0] = np.eye(*frames.shape[1:])
    return frames


def _orthonormal_pairs(pairs: Array) -> Array:
    """`nearest_orthogonal` for (K, d, 2): M·(MᵀM)^(-1/2) in closed form, which is much quicker."""
    u, v = pairs[..., 0], pairs[..., 1]
    uu, uv, vv = (np.einsum("ki,ki->k", a, b)[:, None] for a, b in ((u, u), (u, v), (v, v)))
    area = np.sqrt(np.maximum(uu * vv - uv * uv, 1e-4))
    result = np.stack([(vv + area) * u - uv * v, (uu + area) * v - uv * u], axis=-1)
    result /= (area * np.sqrt(uu + vv + 2 * area))[:, None]
    thin = area[:, 0] < 0.1  # where the formula would lose digits
    result[thin] = nearest_orthogonal(pairs[thin])
    return result


def planar_transports(angles: Array, signs: Array) -> Array:
    """Complex numbers, which halve the unknowns, unless some of the transports are reflections."""
    return np.exp(1j * angles) if (signs > 0).all() else planar_matrices(angles, signs)
