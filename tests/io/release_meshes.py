"""The meshes that dlc 0.1 saved as the files in release_0_1/. Those files must never be remade."""

import numpy as np

import dlc

SURFACES = ".npz .vtu .vtp .vtk .msh .ply .mesh .meshb .obj .off .stl .glb .gltf .3mf"
VOLUMES = ".npz .vtu .vtk .msh .mesh .meshb"


def gem():
    """An octahedron with colours, UVs, groups and arrays of several types."""
    points = np.array([[6, 0, 0], [-4, 0, 0], [0, 5, 0], [0, -4, 0], [0, 0, 10], [0, 0, -3]]) / 4
    faces = [[0, 2, 4], [2, 1, 4], [1, 3, 4], [3, 0, 4], [2, 0, 5], [1, 2, 5], [3, 1, 5], [0, 3, 5]]
    data = dlc.MeshData(
        point={
            "color": (np.arange(24).reshape(6, 4) * 11).astype(np.uint8),
            "uv": np.arange(12).reshape(6, 2) / 16,
            "heat": np.arange(6) / 8,
            "stress": np.arange(24.0).reshape(6, 2, 2),
        },
        cell={"group": np.int32([0, 1, 1, 1, 2, 2, 2, 2]), "word": np.array(list("abcdefgh"))},
        corner={"flow": np.arange(24.0).reshape(8, 3)},
        names={"group": {1: "top", 2: "côté b"}},
        header={"unit": "inch"},
    )
    return dlc.Manifold.from_points(points, faces, data=data)


def wedge():
    """Two tetrahedra under a metric, in two groups, with a tagged facet."""
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]], float)
    tensors = np.array([[4, 0.5, 0], [0.5, 2, 0], [0, 0, 1]]) * (1 + points[:, :1, None] / 8)
    data = dlc.MeshData(
        cell={"group": np.int32([1, 2]), "load": np.array([0.25, 0.5])},
        facets=np.int32([[0, 2, 1]]),
        facet={"group": np.int32([7])},
        names={"group": {1: "steel", 2: "rubber"}, "facet:group": {7: "inlet"}},
    )
    cells = [[0, 1, 2, 3], [1, 2, 3, 4]]
    return dlc.Manifold.from_metric(points, cells, tensors, on="vertices", data=data)


def saved_by_the_release():
    """For each file's stem, its mesh and its suffixes."""
    return {"gem": (gem(), SURFACES.split()), "wedge": (wedge(), VOLUMES.split())}
