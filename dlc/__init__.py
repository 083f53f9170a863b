"""Discrete Riemannian geometry: connections, curvature and adaptive meshes in any dimension."""

from dlc._lazy import lazy_exports

__version__ = "0.1.0"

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
    ".geometry.shapes": [],
    ".topology.complex": ["SimplicialComplex"],
    ".topology.dual": ["DualComplex"],
    ".geometry.data": ["MeshData"],
    ".geometry.manifold": ["Manifold"],
    ".connection.levi_civita": ["Connection", "levi_civita"],
    ".connection.curvature": ["Curvature", "curvature"],
    ".connection.frame_bundle": ["frame_bundle_connection"],
    ".connection.primal": ["primal_levi_civita"],
    ".fields.gaussian": ["gaussian_curvature"],
    ".fields.principal": ["principal_curvatures"],
    ".adapt.refinement": ["Refinement", "refine"],
    ".adapt.remeshing": ["Remeshing", "remesh"],
    ".io.loading": ["load"],
    ".io.saving": ["save"],
    ".render.plotting": ["plot", "save_picture"],
}
__getattr__, __dir__ = lazy_exports(__name__, _EXPORTS)
__all__ = __dir__()
