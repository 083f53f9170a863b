"""The curvature fields of a mesh, under the names that files and pictures give them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

from dlc._arrays import Array
from dlc.connection.curvature import Curvature
from dlc.maps.gaussian import smoothed_density
from dlc.maps.principal import bends_in_space, smoothed_bending
from dlc.maps.smoothing import Smoother


@dataclass(frozen=True)
class Field:
    """One named array, computed on first use.

    Attributes:
        label: its name in words.
        on: whether it has a row for each vertex or for each hinge; on a surface these are the same.
        power: its unit, as a power of length. Angles, which are integrated curvature, have 0.
        kind: what sort of values it has; only a "direction" has several in a row.
    """

    label: str
    on: Literal["point", "hinge"]
    power: int
    kind: Literal["signed", "positive", "flag", "direction"]
    compute: Callable[[], Array]

    @cached_property
    def values(self) -> Array:
        return self.compute()


def curvature_fields(form: Curvature, *, scale: float | str = "auto") -> dict[str, Field]:
    """Every field that this mesh has. The first is the one to show by default."""
    mesh = form.mesh
    at_hinges = {
        "deficit": Field("angle deficit", "hinge", 0, "signed", lambda: form.deficit),
        "turning": Field("boundary turning", "hinge", 0, "signed", lambda: form.turning),
        "holonomy_angle": Field("holonomy angle", "hinge", 0, "positive", lambda: form.norm),
        "density": Field("deficit per dual area", "hinge", -2, "signed", lambda: form.density),
        "dual_area": Field("dual area", "hinge", 2, "positive", lambda: form._dual_areas),
        "boundary": Field("boundary", "hinge", 0, "flag", lambda: form.boundary),
    }
    if mesh.dimension > 2:
        scalar = Field("scalar curvature", "point", -2, "signed", lambda: form.scalar)
        return {**at_hinges, "scalar_curvature": scalar}
    smoother = Smoother(form, scale)
    gaussian = Field(
        "Gaussian curvature", "point", -2, "signed", lambda: smoothed_density(smoother)
    )
    bending = _bending_fields(smoother) if bends_in_space(mesh) else {}
    return {"gaussian_curvature": gaussian, **bending, **at_hinges}


def _bending_fields(smoother: Smoother) -> dict[str, Field]:
    bending = cache(lambda: smoothed_bending(smoother))

    def value(label: str, part: str) -> Field:
        return Field(label, "point", -1, "signed", lambda: getattr(bending(), part))

    def direction(label: str, part: str) -> Field:
        return Field(label, "point", 0, "direction", lambda: getattr(bending(), part))

    return {
        "mean_curvature": value("mean curvature", "mean"),
        "principal_curvature_max": value("greater principal curvature", "maximum"),
        "principal_curvature_min": value("lesser principal curvature", "minimum"),
        "principal_direction_max": direction("direction of greater curvature", "max_direction"),
        "principal_direction_min": direction("direction of lesser curvature", "min_direction"),
    }
