"""The curvature fields of a mesh, under the names that files and pictures give them."""

from collections.abc import Callable
from functools import cache
from typing import Any

from dlc._arrays import Array
from dlc.connection.curvature import Curvature
from dlc.maps.field import Field
from dlc.maps.smoothing import Scale
from dlc.maps.surface_map import Place, SurfaceMap
from dlc.surface.sides import Side, checked_side

_BENDING = {  # a field's label, power and kind, and its attribute of `PrincipalCurvatures`
    "mean_curvature": ("mean curvature", -1, "signed", "mean"),
    "principal_curvature_max": ("greater principal curvature", -1, "signed", "maximum"),
    "principal_curvature_min": ("lesser principal curvature", -1, "signed", "minimum"),
    "shape_index": ("shape index", None, "signed", "shape_index"),
    "curvedness": ("curvedness", -1, "positive", "curvedness"),
    "principal_direction_max": ("direction of greater curvature", 0, "direction", "max_direction"),
    "principal_direction_min": ("direction of lesser curvature", 0, "direction", "min_direction"),
}


class Catalog(dict[str, Field]):
    """Fields by name, and for a surface the map that they come from."""

    surface: SurfaceMap | None = None
    side: Side = "auto"


def curvature_fields(
    form: Curvature,
    *,
    scale: Scale = "auto",
    side: Side = "auto",
    crease_angle: float | None = None,
) -> Catalog:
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
        from dlc.maps.tensors.fields import tensor_fields

        return Catalog(at_hinges | tensor_fields(mesh, scale))
    surface = SurfaceMap(form, scale=scale, crease_angle=crease_angle)
    catalog = Catalog(_surface_fields(surface, checked_side(side)) | at_hinges)
    catalog.surface, catalog.side = surface, side
    return catalog


def _surface_fields(surface: SurfaceMap, side: Side) -> dict[str, Field]:
    def pointwise(label: str, power: int | None, kind: Any, at: Callable[[Place], Array]) -> Field:
        return Field(
            label,
            "point",
            power,
            kind,
            lambda: at("vertices"),
            lambda: at("cells") if surface.jumps else None,
        )

    principal = cache(lambda on: surface.principal(on, side))

    def part(name: str) -> Callable[[Place], Array]:
        return lambda on: getattr(principal(on), name)

    fields = {"gaussian_curvature": pointwise("Gaussian curvature", -2, "signed", surface.gaussian)}
    if surface.reading is None:
        return fields
    for name, (label, power, kind, attribute) in _BENDING.items():
        fields[name] = pointwise(label, power, kind, part(attribute))
    if surface.has_creases:
        label = "curvature on creases and corners"
        fields["concentrated_curvature"] = Field(
            label, "point", 0, "signed", lambda: surface.concentrated
        )
    if surface.scale != 0 and surface.reading.noise:
        fields["scale"] = Field("scale", "point", 1, "positive", lambda: surface.scales)
    if surface.smooths:
        label = "change of curvature with the scale"
        fields["uncertainty"] = Field(label, "point", -1, "positive", lambda: surface.uncertainty)
    return fields
