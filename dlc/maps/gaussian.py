"""Pointwise Gaussian curvature."""

from dlc._arrays import Array
from dlc.connection.curvature import Curvature
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold
from dlc.maps.smoothing import Scale, Smoother


def gaussian_curvature(mesh: Manifold, *, scale: Scale = "auto") -> Array:
    """(V,) Gaussian curvature of a surface: its deficits, smoothed, per unit of area.

    Times `mesh.dual_volumes(0)` and summed over the interior vertices, it is the total deficit.
    It is NaN at unused vertices, and on pieces that have no interior vertex.

    Args:
        scale: "auto" smooths over a few cells, whatever their local size, and converges as the
            mesh is refined. A length is the standard deviation of the smoothing, for noisy scans.
            0 gives `curvature(mesh).density`.
    """
    form = Curvature(mesh)
    if form.mesh.dimension != 2:
        raise DomainError(
            f"Gaussian curvature needs a surface, not dimension {form.mesh.dimension}; "
            "see curvature(mesh).scalar"
        )
    return smoothed_density(Smoother(form, scale))


def smoothed_density(smoother: Smoother) -> Array:
    """`gaussian_curvature` with a smoother that other fields share."""
    return smoother(smoother.form.density.copy())
