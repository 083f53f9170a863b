"""How firmly a field is drawn to the principal directions.

The directions are those of the anisotropy a, the traceless part of the shape operator, whose size
is k₁ - k₂. That size says little of how far to trust them: a nearly round ellipsoid has little of
it and clear directions, and a noisy sphere has as much and none. So we split a into a broad part,
which survives diffusion over many cells, and the rest. The pull grows with the ratio of their
energies, which depends neither on the unit of length nor on how much the surface bends.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from dlc._arrays import Array
from dlc.forms.laplace import diffusion_stiffness
from dlc.geometry.manifold import Manifold
from dlc.solvers.graphs import positive
from dlc.solvers.multigrid import laplacian_solver

_LEAST_PULL = 4.0  # any bend brings a field into line within 1 / (this × (k₁ - k₂))
_REACH = 0.3  # of the diffusion, over the geometric mean of a cell's size and its component's
_FAINTEST = 0.002  # of the curvature: less anisotropy than this may be the mesh's own grain
_FIRMEST = 4.0  # in one triangle; a field needs some room to turn away from a crease or boundary


def principal_pulls(mesh: Manifold, directions: Array, greatest: Array, least: Array) -> Array:
    """(C,) the weight of |u - principal direction|² in each triangle, beside ∫|∇u|².

    Args:
        directions: (C, d) the unit vector along which the curvature is greatest.
        greatest, least: (C,) the principal curvatures.
    """
    count, components, areas = len(mesh.simplices), mesh.complex.component_labels, mesh.volumes
    extents = positive(np.bincount(components, areas))
    # The reach shrinks as the mesh is refined, and yet spans more and more cells.
    times = (_REACH**2 * extents / np.sqrt(np.bincount(components)))[components]
    pattern = (mesh.simplices.ravel(), np.arange(0, 3 * count + 1, 3))
    mean = csr_array((np.full(3 * count, 1 / 3), *pattern), (count, mesh.vertex_count))
    weights = positive(areas) / times
    matrix = diffusion_stiffness(mesh, np.ones(mesh.vertex_count, np.bool_))
    solve = laplacian_solver(matrix + diags_array(positive(mean.T @ weights)), 1e-4)

    def diffused(values: Array) -> Array:
        return mean @ solve(mean.T @ (weights * values))

    # Curvatures are measured against the size of their component, so that no power overflows.
    greatest, least = (k * np.sqrt(extents)[components] for k in (greatest, least))
    gaps, planes = greatest - least, mesh.frames
    broad, rest = np.zeros((2, count))
    for i, j in zip(*np.triu_indices(directions.shape[1]), strict=True):
        tangent = np.einsum("ck,ck->c", planes[:, i], planes[:, j])
        entry = gaps * (2 * directions[:, i] * directions[:, j] - tangent) / (1 + (i == j)) ** 0.5
        kept = diffused(entry)
        broad, rest = broad + kept**2, rest + (entry - kept) ** 2
    rest += _FAINTEST**2 * (greatest**2 + least**2 + 1)
    broad, rest = (np.maximum(diffused(part), 0) for part in (broad, rest))
    rest = np.maximum(rest, _FAINTEST**2)
    clear = areas / times * gaps**2 / (broad + rest) * (broad / rest) ** 2
    return areas / extents[components] * (_LEAST_PULL * gaps) ** 2 + np.minimum(clear, _FIRMEST)
