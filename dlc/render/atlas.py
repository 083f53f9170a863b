"""All that can be mapped on one mesh: its curvature fields, its own data, and a caller's arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array, Immutable, derived
from dlc.connection.curvature import Curvature
from dlc.errors import DlcError
from dlc.geometry.manifold import Manifold
from dlc.maps.catalog import Field
from dlc.maps.surface_map import SurfaceMap
from dlc.render.display import Display
from dlc.render.flatness import is_flat, is_plane
from dlc.surface.bends import in_space
from dlc.surface.sides import Side

Place = Literal["point", "cell", "hinge"]

_UNITS = {1: "length", 0: "rad", -1: "1/length", -2: "1/length²", 2: "length²"}
INTRINSIC = {"gaussian_curvature", "deficit", "holonomy_angle", "density", "scalar_curvature"}
EXTRINSIC = {
    "mean_curvature",
    "principal_curvature_max",
    "principal_curvature_min",
    "curvedness",
    "shape_index",
}
POINTWISE = (
    "gaussian_curvature",
    "mean_curvature",
    "principal_curvature_max",
    "principal_curvature_min",
    "shape_index",
    "curvedness",
)


@dataclass(frozen=True, eq=False)
class Quantity:
    """Values to draw.

    Attributes:
        values: a number for each place, or a vector if `kind` is "direction".
        on: the places. The hinges of a surface count as its points.
        integrated: whether a value is an amount held at its place, and not a density round it.
        flat: whether the values were round-off, and have been set to zero.
    """

    name: str
    label: str
    values: Array
    on: Place
    kind: Literal["signed", "positive", "flag", "direction", "tensor", "patch"]
    integrated: bool = False
    flat: bool = False


class Atlas(Immutable):
    """The quantities of a mesh by name. Each is computed when it is first asked for."""

    form: Curvature
    mesh: Manifold
    _fields: Mapping[str, Field]

    def __init__(self, form: Curvature, fields: Mapping[str, Field]) -> None:
        self._set(form=form, mesh=form.mesh, _fields=fields)

    @property
    def surface(self) -> SurfaceMap | None:
        """The map that a surface's pointwise fields come from."""
        return getattr(self._fields, "surface", None)

    @property
    def side(self) -> Side:
        """The side that the signed fields are seen from."""
        return getattr(self._fields, "side", "auto")

    @derived
    def display(self) -> Display:
        return Display(self.mesh, reading=self.surface.reading if self.surface else None)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self._fields, *self._stored, *["patch"] * in_space(self.mesh)]))

    @derived
    def default(self) -> str:
        """The field to show unasked. K is 0 on a part's cylinders, and on all of a polyhedron."""
        if not self.faceted:
            return next(iter(self._fields))
        return "deficit" if self.display.reading.polyhedral else "mean_curvature"

    @derived
    def faceted(self) -> bool:
        """Whether a surface is a part or a polyhedron, where deficits would stain whole faces."""
        if not in_space(self.mesh) or self.plane:
            return False
        reading = self.display.reading
        return reading.kind == "part" or reading.polyhedral

    @property
    def maps(self) -> list[str]:
        """The names of a surface's pointwise fields, between which a page can switch."""
        pointwise = [name for name in (*POINTWISE, "uncertainty") if name in self._fields]
        return pointwise if self.mesh.dimension == 2 else []

    def quantity(self, field: str | ArrayLike | None) -> Quantity:
        """The default field, the one of this name, or these values."""
        if field is None:
            field = self.default
        if not isinstance(field, str):
            return self._from_array(field)
        if field in self._fields:
            return self._from_catalog(field, self._fields[field])
        if field in self._stored:
            return _plain(field, *self._stored[field])
        if field == "patch" and in_space(self.mesh):
            return Quantity(field, "Patch", self.display.reading.patches * 1.0, "cell", "patch")
        raise DlcError(f"there is no field {field!r}; this mesh has {', '.join(self.names)}")

    def doubts(self, quantity: Quantity) -> Array | None:
        """Beside each value, from 0 to 1, how unsure it is; or None if it depends on no scale."""
        if quantity.name not in POINTWISE or not (self.surface and self.surface.smooths):
            return None
        doubts = self.surface.doubts
        return doubts[self.mesh.simplices].mean(axis=1) if quantity.on == "cell" else doubts

    def weights(self, quantity: Quantity) -> tuple[Array, str]:
        """How much each value counts towards a percentile, and the word for what is counted."""
        mesh = self.mesh
        measure = "area" if mesh.dimension == 2 else "volume"
        if quantity.on == "cell":
            return mesh.volumes, measure
        if quantity.on == "hinge":
            return np.ones(len(quantity.values)), "edges" if mesh.dimension == 3 else "hinges"
        if quantity.integrated:
            return mesh.complex.used.astype(np.float64), "vertices"
        return mesh.dual_volumes(0), measure

    def _from_catalog(self, name: str, field: Field) -> Quantity:
        in_cells = field.cell_values if field.kind != "direction" else None
        values = np.asarray(field.values if in_cells is None else in_cells, np.float64)
        intrinsic = name in INTRINSIC or name.startswith("ricci")
        flat = (intrinsic and self._flat) or (name in EXTRINSIC and self.plane)
        measured = field.kind in ("signed", "positive", "tensor") and field.power is not None
        label = field.label[:1].upper() + field.label[1:]
        return Quantity(
            name,
            f"{label} ({_UNITS[field.power or 0]})" if measured else label,
            np.where(np.isnan(values), np.nan, 0) if flat else values,
            field.on if self.mesh.dimension > 2 else "point" if in_cells is None else "cell",
            field.kind,
            integrated=measured and field.power == 0,
            flat=flat,
        )

    def _from_array(self, given: ArrayLike) -> Quantity:
        mesh = self.mesh
        counts: dict[Place, int] = {
            "point": mesh.vertex_count,
            "cell": len(mesh.simplices),
            "hinge": len(mesh.dual.hinges),
        }
        try:
            values = np.asarray(given)
        except ValueError as error:
            raise DlcError("a field must be a name, or an array of numbers") from error
        for place, count in counts.items():
            if values.shape == (count,) and values.dtype.kind in "fiub":
                return _plain("value", values, place)
        raise DlcError(
            f"a field must be a name, or a number for each of {counts['point']} vertices, "
            f"{counts['cell']} cells or {counts['hinge']} hinges, not {values.dtype} of shape "
            f"{values.shape}"
        )

    @derived
    def _stored(self) -> dict[str, tuple[Array, Place]]:
        """The mesh's own arrays that have one number in a row."""
        tables: dict[Place, Mapping[str, Array]] = {
            "cell": self.mesh.data.cell,
            "point": self.mesh.data.point,
        }
        return {
            name: (values.ravel(), place)
            for place, table in tables.items()
            for name, values in table.items()
            if values.size == len(values) and values.dtype.kind in "fiub"
        }

    @derived
    def _flat(self) -> bool:
        return is_flat(self.form)

    @derived
    def plane(self) -> bool:
        """Whether the mesh lies in one plane, so that it does not even bend."""
        return self._flat and is_plane(self.mesh)


def _plain(name: str, values: Array, on: Place) -> Quantity:
    """Values whose meaning we do not know."""
    values = values.astype(np.float64)
    return Quantity(name, name, values, on, "signed" if (values < 0).any() else "positive")
