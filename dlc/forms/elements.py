"""Linear finite elements: the energy ∫|∇u|² and the mass ∫u², cell by cell."""

from math import pi
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from dlc._arrays import Array, blocks
from dlc.errors import MeshError
from dlc.geometry.delaunay import Triangulation
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.topology.faces import local_faces

_LEAST_SINE = 1e-7  # a thinner triangle counts as this thin, so that no weight is infinite
_NEGLIGIBLE = 1e-6  # of a usual weight: enough to keep a vertex attached
_COINCIDENT = 1e-6  # of the mean edge: a shorter edge of a flat cell counts as this long


class Elements(NamedTuple):
    """Groups of m vertices. The energy of a group is Σ w·(uᵢ - uⱼ)² over its pairs of vertices.

    A single weight may be negative, but the energy of a group never is.
    """

    vertices: Array  # (K, m)
    weights: Array  # (K, m(m - 1) / 2), in the order of `itertools.combinations`

    def pairs(self) -> tuple[Array, Array]:
        """The two vertices that each weight joins, in two arrays of the weights' shape."""
        first, second = local_faces(self.vertices.shape[1] - 1, 1).T
        return self.vertices[:, first], self.vertices[:, second]


def require_measure(mesh: Manifold) -> Manifold:
    """Return `mesh`, unless it is no Manifold or has no area or volume at all."""
    if require_manifold(mesh).degenerate.all():
        size = "area" if mesh.dimension == 2 else "volume"
        raise MeshError(f"every cell is degenerate, so the mesh has no {size} to hold a field")
    return mesh


def assemble(parts: list[Elements], count: int) -> csr_array:
    """The (count, count) matrix of the elements' energy. Its rows sum to zero."""
    links = csr_array((count, count))
    for part in parts:
        first, second = (ends.ravel().astype(np.int32, copy=False) for ends in part.pairs())
        weights = np.where(first == second, 0, part.weights.ravel())
        links += coo_array((weights, (first, second)), (count, count)).tocsr()
    links = links + links.T
    return csr_array(diags_array(links.sum(axis=1)) - links)


def edge_weights(mesh: Manifold) -> Array:
    """(E,) the weights of `cell_elements`, summed on each of the mesh's edges."""
    return np.bincount(mesh.complex.cell_faces(1).ravel(), cell_elements(mesh).weights.ravel())


def triangle_elements(surface: Triangulation, triangles: Array) -> Elements:
    """The cotangent weights of `triangles` (T, 3), between the nodes of their triangulation."""
    angles = surface.angles[triangles]
    cotangents = np.tan(pi / 2 - angles)
    # The angles of a flat triangle are round-off, so its cotangents come from its sides.
    (thin,) = np.nonzero((angles < _LEAST_SINE) @ np.ones(3, np.bool_))
    sides = surface.lengths[np.roll(triangles[thin], -1, axis=1) >> 1]
    longest = sides.max(axis=1, keepdims=True)
    squares = np.divide(sides, longest, out=np.ones_like(sides), where=longest > 0) ** 2
    cotangents[thin] = (squares.sum(axis=1, keepdims=True) - 2 * squares) / (2 * _LEAST_SINE)
    cotangents[thin] += _NEGLIGIBLE
    return Elements(surface.tails[triangles], cotangents[:, ::-1] / 2)


def voronoi_areas(surface: Triangulation, triangles: Array) -> Array:
    """(N,) the mixed Voronoi area of each node, which gives an obtuse corner half its triangle."""
    angles = surface.angles[triangles]
    # The circumcentre's barycentric coordinates are as sin 2α. An obtuse triangle uses the middle
    # of its longest side in its place.
    center = np.sin(2 * angles)
    obtuse = angles >= pi / 2 - _LEAST_SINE
    center = np.where((obtuse @ np.ones(3, np.bool_))[:, None], ~obtuse, center)
    shares = (1 - center / (center @ np.ones(3))[:, None]) / 2
    parts = shares * surface.areas(triangles)[:, None]
    return np.bincount(surface.tails[triangles].ravel(), parts.ravel())


def gradient_products(corners: Array) -> Array:
    """(K, n + 1, n + 1) the products ∇λᵢ·∇λⱼ of the barycentric coordinates' gradients.

    `corners` (K, n + 1, n) are cells as `Manifold.local_points` lays them out: the first corner is
    at the origin, and the others make a lower triangular matrix.
    """
    n, edges = corners.shape[2], corners[:, 1:].transpose(1, 2, 0)
    gradients = np.zeros((n, n + 1, len(corners)))  # by axis, corner and cell
    for i in range(n):
        gradients[i, i + 1] = 1
        for j in range(i):
            gradients[i] -= edges[i, j] * gradients[j]
        gradients[i] /= edges[i, i]
    gradients[:, 0] = -gradients[:, 1:].sum(axis=1)
    return np.einsum("aic,ajc->ijc", gradients, gradients).transpose(2, 0, 1)


def cell_elements(mesh: Manifold) -> Elements:
    """The elements of the mesh's own cells: in any dimension, wᵢⱼ = -∫∇λᵢ·∇λⱼ.

    A degenerate cell has no energy of its own, but it holds together vertices that coincide.
    """
    n, flat = mesh.dimension, mesh.degenerate
    first, second = local_faces(n, 1).T
    weights = np.empty((len(flat), len(first)))
    for block in blocks(len(flat)):
        corners = np.where(flat[block, None, None], np.eye(n + 1, n, -1), mesh.local_points[block])
        weights[block] = -mesh.volumes[block, None] * gradient_products(corners)[:, first, second]
    if flat.any():
        usual, corners = mesh.edge_lengths.mean(), mesh.local_points[flat]
        lengths = np.linalg.norm(corners[:, first] - corners[:, second], axis=2) / usual
        weights[flat] = _NEGLIGIBLE * usual ** (n - 2) / np.maximum(lengths, _COINCIDENT) ** 2
    return Elements(mesh.simplices, weights)
