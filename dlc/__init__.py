"""Discrete Riemannian geometry: connections, curvature and adaptive meshes in any dimension."""

from typing import TYPE_CHECKING

from dlc._lazy import lazy_exports

if TYPE_CHECKING:
    from dlc import bundles, fields, io, lie, mechanics, shapes
    from dlc._notices import Notice
    from dlc.connection.curvature import Curvature, curvature
    from dlc.connection.forms import GroupForm
    from dlc.connection.frame_bundle import frame_bundle_connection
    from dlc.connection.levi_civita import Connection, levi_civita
    from dlc.connection.primal import PrimalConnection, PrimalCurvature, primal_levi_civita
    from dlc.errors import (
        DependencyError,
        DlcError,
        DomainError,
        FileError,
        MeshError,
        MetricError,
        SolveError,
    )
    from dlc.geodesics.curves import Geodesic
    from dlc.geodesics.distance import geodesic_distance
    from dlc.geodesics.exponential import geodesic_ray, logarithmic_map
    from dlc.geodesics.shortest import geodesic_path
    from dlc.geometry.data import MeshData
    from dlc.geometry.manifold import Manifold
    from dlc.io.loading import load
    from dlc.io.saving import save
    from dlc.maps.pointwise import gaussian_curvature, principal_curvatures
    from dlc.maps.principal import PrincipalCurvatures
    from dlc.maps.tensors.curvature_tensors import CurvatureTensors, curvature_tensors
    from dlc.refinement.rounds import Refinement, refine
    from dlc.remeshing.driver import Remeshing, remesh
    from dlc.render.plotting import plot, save_picture
    from dlc.topology.complex import SimplicialComplex
    from dlc.topology.dual import DualComplex

__version__ = "0.1.0"
__all__ = [
    "Connection",
    "Curvature",
    "CurvatureTensors",
    "DependencyError",
    "DlcError",
    "DomainError",
    "DualComplex",
    "FileError",
    "Geodesic",
    "GroupForm",
    "Manifold",
    "MeshData",
    "MeshError",
    "MetricError",
    "Notice",
    "PrimalConnection",
    "PrimalCurvature",
    "PrincipalCurvatures",
    "Refinement",
    "Remeshing",
    "SimplicialComplex",
    "SolveError",
    "bundles",
    "curvature",
    "curvature_tensors",
    "fields",
    "frame_bundle_connection",
    "gaussian_curvature",
    "geodesic_distance",
    "geodesic_path",
    "geodesic_ray",
    "io",
    "levi_civita",
    "lie",
    "load",
    "logarithmic_map",
    "mechanics",
    "plot",
    "primal_levi_civita",
    "principal_curvatures",
    "refine",
    "remesh",
    "save",
    "save_picture",
    "shapes",
]

_EXPORTS = {
    ".errors": [
        "DependencyError",
        "DlcError",
        "DomainError",
        "FileError",
        "MeshError",
        "MetricError",
        "SolveError",
    ],
    "._notices": ["Notice"],
    ".lie": [],
    ".bundles": [],
    ".mechanics": [],
    ".fields": [],
    ".io": [],
    ".topology.complex": ["SimplicialComplex"],
    ".topology.dual": ["DualComplex"],
    ".geometry.data": ["MeshData"],
    ".geometry.manifold": ["Manifold"],
    ".connection.levi_civita": ["Connection", "levi_civita"],
    ".connection.curvature": ["Curvature", "curvature"],
    ".connection.frame_bundle": ["frame_bundle_connection"],
    ".connection.forms": ["GroupForm"],
    ".connection.primal": ["PrimalConnection", "PrimalCurvature", "primal_levi_civita"],
    ".maps.pointwise": ["gaussian_curvature", "principal_curvatures"],
    ".maps.principal": ["PrincipalCurvatures"],
    ".maps.tensors.curvature_tensors": ["CurvatureTensors", "curvature_tensors"],
    ".geodesics.curves": ["Geodesic"],
    ".geodesics.distance": ["geodesic_distance"],
    ".geodesics.exponential": ["geodesic_ray", "logarithmic_map"],
    ".geodesics.shortest": ["geodesic_path"],
    ".refinement.rounds": ["Refinement", "refine"],
    ".remeshing.driver": ["Remeshing", "remesh"],
    ".io.loading": ["load"],
    ".io.saving": ["save"],
    ".render.plotting": ["plot", "save_picture"],
    ".shapes": [],
}
__getattr__, __dir__ = lazy_exports(__name__, _EXPORTS)
