"""The walls of a mesh of tetrahedra, and the sizes that they call for.

Walls are the facets that must stay in place: the boundary, the faces between regions and the tagged
facets. A surface is its own wall. Lengths are fractions of the bounding diagonal.
"""

from typing import NamedTuple

import numpy as np

from dlc._arrays import Array
from dlc.geometry.closest.triangles import TriangleTree
from dlc.geometry.data import MeshData
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import norms
from dlc.remeshing.node_sets import node_set_cover
from dlc.remeshing.request import Request
from dlc.remeshing.sizes import chord_sizes, facet_widths, graded, mesh_curvatures
from dlc.remeshing.tags import facet_kinds, region_numbers
from dlc.surface.features import Features

SAG = 0.5  # the share of the tolerance that sizes aim at
USUAL = 1e-3  # the tolerance that sizes start from, if only a number of cells is asked for
STRETCH = 1.3  # the longest edge, in sizes; the few that mmg makes longer are halved
_LARGEST = 0.25
_FINEST = 1.2  # the least size, in widths of the input's walls
_ACROSS, _THINNEST = 2.0, 3e-3  # a thin part's size in thicknesses, and the least that it gets
_OPPOSITE = 0.9  # the least cosine between a wall's normal and the way to one that faces it
_SHRINKINGS = 6


class Walls(NamedTuple):
    regions: Array  # (C,) a number from 1 for each combination of the cells' labels
    facets: Array  # (W,) rows of the mesh's facets
    kinds: Array  # (W,) a number from 1 for each combination of tags and regions
    features: Features  # of the walls as a surface
    inner: bool  # whether a tagged facet lies inside a region


def find_walls(request: Request) -> Walls:
    """The walls of the mesh. Cells that are kept make a region of their own."""
    mesh = request.mesh
    labels = [*mesh.data.cell.values(), request.kept_cells, node_set_cover(mesh).cells]
    regions = 1 + region_numbers(labels, len(mesh.simplices))
    if mesh.dimension == 2:
        skin = Manifold._assemble(mesh.complex, points=request.unit, data=mesh.data)
        features = Features(skin, crease_angle=request.crease_angle)
        return Walls(regions, np.arange(len(regions)), regions, features, False)
    across = mesh.complex.neighbors[:, ::-1]  # in the order of `cell_faces`
    beyond = np.where(across >= 0, regions[across], 0)
    sides = np.empty((len(mesh.complex.faces(2)), 2), np.int64)
    sides[mesh.complex.cell_faces(2)] = np.stack(
        [np.minimum(regions[:, None], beyond), np.maximum(regions[:, None], beyond)], axis=-1
    )
    tags, parting = facet_kinds(mesh), sides[:, 0] != sides[:, 1]
    facets = np.flatnonzero(parting | (tags > 0))
    kinds = 1 + np.unique(np.c_[sides, tags][facets], axis=0, return_inverse=True)[1].ravel()
    data = MeshData(cell={"kind": kinds})
    skin = Manifold.from_points(request.unit, mesh.complex.faces(2)[facets], data=data)
    features = Features(skin, crease_angle=request.crease_angle)
    return Walls(regions, facets, kinds, features, not parting[facets].all())


def wall_sizes(request: Request, walls: Walls, tree: TriangleTree) -> Array:
    """(V,) sizes set by the walls' curvature and nearness, and growing away from them."""
    features = walls.features
    skin, tolerance = features.mesh, USUAL if np.isinf(request.tolerance) else request.tolerance
    triangles, kept = skin.simplices.astype(np.int64), features.edges[features.sides]
    least = _FINEST * facet_widths(skin, 1.0)
    curvatures = mesh_curvatures(request.unit, triangles, kept)[0]
    sizes = chord_sizes(curvatures, SAG * tolerance, least, _LARGEST)
    across = _ACROSS * _thicknesses(skin, tree, request.mesh, walls.facets)
    np.minimum.at(sizes, triangles, np.maximum(across, _THINNEST)[:, None])
    return graded(sizes, request.unit, request.mesh.edges)


def _thicknesses(skin: Manifold, tree: TriangleTree, mesh: Manifold, facets: Array) -> Array:
    """(W,) how far each wall is from one that faces it across the cells, or infinity.

    A ball that touches the wall's centre shrinks until no other wall cuts it (Ma, Bae and Choi).
    """
    corners = skin._chart[skin.simplices]
    centres = corners.mean(axis=1)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    owners = np.empty(len(mesh.complex.faces(2)), np.int64)
    owners[mesh.complex.cell_faces(2)] = np.arange(len(mesh.simplices))[:, None]
    inward = skin._chart[mesh.simplices[owners[facets]]].mean(axis=1) - centres
    normals *= (np.sign(np.vecdot(normals, inward)) / norms(normals))[:, None]
    radii, thicknesses = (
        np.full(len(centres), _LARGEST / _ACROSS / 2),
        np.full(len(centres), np.inf),
    )
    for _ in range(_SHRINKINGS):
        found = tree.closest(centres + radii[:, None] * normals)
        cut = found.distances < 0.99 * radii
        chords = found.points[cut] - centres[cut]
        lengths, depths = norms(chords), np.vecdot(chords, normals[cut])
        radii[cut] = lengths**2 / (2 * depths)
        thicknesses[cut] = np.where(depths > _OPPOSITE * lengths, lengths, np.inf)
    return thicknesses
