"""The pointwise curvatures of one surface at one scale, which all its fields share."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from dlc._arrays import Array, Immutable, derived, frozen
from dlc._notices import notify
from dlc.connection.curvature import Curvature
from dlc.errors import DomainError
from dlc.geometry.vector_arrays import dots, norms
from dlc.maps.gauss_bonnet import Budget, balanced_budget
from dlc.maps.normal_cycle import polyhedral_shapes
from dlc.maps.places import cell_means, corner_areas, diagonalized, in_cells, widest_nodes
from dlc.maps.principal import PrincipalCurvatures
from dlc.maps.smoothing import Scale, checked_scale
from dlc.surface.bends import in_space
from dlc.surface.reading import Reading, checked_crease_angle
from dlc.surface.scans.scale_space import RADII_PER_SCALE
from dlc.surface.sheet import Sheet
from dlc.surface.sides import Side, Sides, choose_sides
from dlc.surface.windows import Fitted

Place = Literal["vertices", "cells"]

# The relative uncertainty above which a map gets a notice: if it has no noise, and if it has. What
# was smoothed, by us or before, has also lost detail that no scale shows.
_DOUBTFUL = 0.3, 0.18
_FADING = 0.25, 0.75  # the same ratio at one place: where its colour begins to fade, and is gone


class SurfaceMap(Immutable):
    """Everything is computed on first use. `dlc.principal_curvatures` describes the options.

    Attributes:
        reading: of the surface, or None if it is known by its lengths alone.
    """

    form: Curvature
    scale: Scale
    reading: Reading | None
    _in_series = False  # whether further scales will need the reading's fits

    def __init__(
        self,
        form: Curvature,
        *,
        scale: Scale = "auto",
        crease_angle: float | None = None,
    ) -> None:
        mesh = form.mesh
        if mesh.dimension != 2:
            raise DomainError(
                f"Gaussian curvature needs a surface, not dimension {mesh.dimension}; "
                "see curvature_tensors(mesh)"
            )
        checked_crease_angle(crease_angle)
        reading = Reading(mesh, crease_angle=crease_angle) if in_space(mesh) else None
        self._set(form=form, scale=checked_scale(scale), reading=reading)

    def gaussian(self, on: Place) -> Array:
        """(V,) or (C,) K."""
        if self.reading is not None and self.scale != 0:
            self._notify()
            return self._budget.in_cells() if _in_cells(on) else self._budget.at_vertices
        mesh = self.form.mesh
        return (
            cell_means(self._intrinsic[mesh.simplices], corner_areas(mesh))
            if _in_cells(on)
            else self._intrinsic
        )

    def principal(
        self, on: Place, side: Side = "auto", *, quietly: bool = False
    ) -> PrincipalCurvatures:
        """At the vertices or in the cells, seen from `side`. `quietly` leaves out any notice."""
        complex, pieces = self.form.mesh.complex, self.sides(side).signs
        if _in_cells(on):
            (normals, shapes), signs = self._cells, pieces[complex.component_labels]
        else:
            normals, shapes = (part[widest_nodes(self.sheet)] for part in self._nodes)
            signs = np.full(complex.vertex_count, pieces[0])
            if np.ptp(pieces):
                signs[complex.simplices] = pieces[complex.component_labels, None]
        if not quietly:
            self._notify()
        return PrincipalCurvatures(*map(frozen, diagonalized(normals, shapes, signs)))

    def at_scales(self, scales: Iterable[float]) -> Iterator["SurfaceMap"]:
        """The maps at other scales, which share this one's reading."""
        assert self.reading is not None
        for scale in scales:
            other = SurfaceMap(self.form, scale=scale)
            other._set(reading=self.reading, _in_series=True)
            yield other
        self.reading.release()

    def sides(self, side: Side) -> Sides:
        if isinstance(side, str) and side == "auto":
            return self._outside
        return choose_sides(self.form.mesh.complex, self.sheet.points, side)

    @derived
    def _outside(self) -> Sides:
        mesh = self.form.mesh
        if "voxels" in mesh.data.header:  # its winding is sure, and knows a cavity from a piece
            return Sides(np.ones(mesh.complex.components), "out of the mask")
        return choose_sides(mesh.complex, self.sheet.points, "auto")

    @property
    def concentrated(self) -> Array:
        """(V,) the curvature on creases and corners, which `gaussian` leaves out."""
        return self._budget.concentrated

    @derived
    def left_out(self) -> float:
        """The part of the total deficit that is neither in K nor `concentrated`, in radians."""
        if self.reading is None or self.scale == 0:
            return 0.0
        on_faces = np.nansum((self._budget.at_vertices * self.areas)[~self.form.boundary])
        return float(self.form.total_curvature - on_faces - self.concentrated.sum())

    @derived
    def smooths(self) -> bool:
        """Whether any values come from fits, and so depend on a scale."""
        if self.reading is None or self.scale == 0:
            return False
        return not (self._has_parts and self._from_part.all())

    @derived
    def uncertainty(self) -> Array:
        """(V,) by how much the principal curvatures near each vertex would change, as a root mean
        square, if the scale there were √2 times finer or wider."""
        return self._at_vertices(self._uncertainty)

    @derived
    def doubts(self) -> Array:
        """(V,) from 0, where `uncertainty` is nothing beside the curvature, to 1, where it is as
        large. A place that is flatter than the median is measured against the median."""
        sizes = self._at_vertices(norms(self._nodes[1]))
        sizes = np.maximum(sizes, np.nanmedian(sizes)) + 1e-300
        return np.interp(self.uncertainty / sizes, _FADING, (0, 1))

    @derived
    def relative_uncertainty(self) -> float:
        """The mean `uncertainty` over the mean curvedness, by area."""
        if not self.smooths:
            return 0.0
        sizes, areas = np.nan_to_num(norms(self._nodes[1])), self.sheet.areas
        least = 1e-3 / np.sqrt(areas.sum() or 1)  # a curvature that nobody can see
        return float(areas @ self._uncertainty / (areas @ (sizes + least) or 1))

    @derived
    def areas(self) -> Array:
        """(V,) the area that each vertex's values stand for.

        That is its dual area. But noise and steps make triangles larger than the surface that they
        stand for, so there only their shadow on that surface counts.
        """
        areas = self.form.mesh.dual_volumes(0)
        if not self.smooths or not (roughness := self._roughness):
            return areas
        sheet, normals = self.sheet, np.nan_to_num(self._fitted.normals)
        shadows, whole = (
            np.bincount(sheet.vertices, part, len(areas))
            for part in (np.maximum(dots(sheet.vector_areas, normals), 0), sheet.areas)
        )
        return (1 - roughness) * areas + roughness * np.where(whole > 0, shadows, areas)

    @derived
    def has_creases(self) -> bool:
        """Whether any curvature is kept apart as `concentrated`."""
        if self.reading is None or self.scale == 0:
            return False
        return bool(self.reading.creases.any() or self.reading.tips.any())

    @derived
    def jumps(self) -> bool:
        """Whether values jump from face to face, so that only cells can show them."""
        if self.reading is None or self.scale == 0:
            return False
        return self._has_parts or bool(self.reading.creases.any())

    @derived
    def scales(self) -> Array:
        """(V,) the scale used at each vertex, or 0 where its own edges sufficed."""
        return self._at_vertices(self._fitted.radii / RADII_PER_SCALE)

    @derived
    def sheet(self) -> Sheet:
        """What the values are computed on."""
        if self.reading is None:
            raise DomainError("principal curvatures need a surface in R³, with no other metric")
        return Sheet(self.form.mesh) if self.scale == 0 else self.reading.sheet

    def _at_vertices(self, values: Array) -> Array:
        return np.where(self.form.mesh.complex.used, values[widest_nodes(self.sheet)], np.nan)

    @property
    def _length(self) -> float | None:
        return None if self.scale == "auto" else float(self.scale)

    @derived
    def _uncertainty(self) -> Array:
        if not self.smooths:
            return np.zeros(len(self.sheet.points))
        assert self.reading is not None
        if self.scale == "auto" and self.reading.sampling.clean:
            return self.reading.sampling.unevenness(self._nodes[1])
        found = self.reading.sampling.uncertainty(self._length)
        self.reading.release()
        return found

    @derived
    def _roughness(self) -> float:
        """From 0, if the deficits are those of the surface itself, to 1, if noise is widespread."""
        assert self.reading is not None
        return 0.0 if self.reading.tessellated.all() else self.reading.scan.roughness

    @derived
    def _intrinsic(self) -> Array:
        from dlc.maps.intrinsic import intrinsic_curvature

        return intrinsic_curvature(self.form, self.scale)

    @derived
    def _fitted(self) -> Fitted:
        sheet = self.sheet
        assert self.reading is not None
        if self.scale == 0:
            return Fitted(*polyhedral_shapes(self.form, sheet), *np.zeros((2, len(sheet.points))))
        if self._has_parts and self._from_part.all():
            assert self.reading.part is not None
            return Fitted(*self.reading.part.at_nodes(sheet), *np.zeros((2, len(sheet.points))))
        fitted = self.reading.sampling.fitted(self._length)
        if not self._in_series:
            self.reading.release()
        if part := self.reading.part:
            own = sheet.at_nodes(np.c_[~self._from_part])[:, None] == 0
            normals, shapes = np.where(own, part.at_nodes(sheet), fitted[:2])
            return fitted._replace(normals=normals, shapes=shapes)
        return fitted

    @property
    def _from_part(self) -> Array:
        """(C,) the cells that take a part's own values. A scale smooths only what is not proven."""
        assert self.reading is not None and self.reading.part is not None
        return self.reading.part.cells if self.scale == "auto" else self.reading.part.proven

    @derived
    def _cells(self) -> tuple[Array, Array]:
        assert self.reading is not None
        part = self.reading.part if self._has_parts else None
        if part and self._from_part.all():
            return part.in_cells
        normals, shapes = in_cells(self.sheet, self._fitted.normals, self._fitted.shapes)
        if self.scale != 0:  # a cell of no area may have no corner with a shape
            lost = np.isnan(shapes[:, 0])
            normals[lost], shapes[lost] = self._fitted.normals[self.sheet.corners[lost, 0]], 0
        if part:
            normals, shapes = np.where(self._from_part[:, None], part.in_cells, (normals, shapes))
        return normals, shapes

    @derived
    def _budget(self) -> Budget:
        assert self.reading is not None
        mean, a, b = (self._cells[1] if self._has_parts else self._nodes[1]).T
        values, roughness = mean * mean - a * a - b * b, self._roughness
        return balanced_budget(
            self.form,
            self.reading,
            values,
            self.areas,
            per_cell=self._has_parts,
            trust=1 - roughness,
        )

    @derived
    def _nodes(self) -> tuple[Array, Array]:
        """Normals and shapes, with a cell's for a node that has none, as a tip has not."""
        normals, shapes, sheet = self._fitted.normals, self._fitted.shapes, self.sheet
        if self.scale != 0 and (np.isnan(shapes[:, 0]) & sheet.complex.used).any():
            cells, corners = np.nonzero(np.isnan(shapes[sheet.corners, 0]))
            nodes, normals, shapes = sheet.corners[cells, corners], normals.copy(), shapes.copy()
            normals[nodes], shapes[nodes] = (part[cells] for part in self._cells)
        return normals, shapes if sheet.complex.used.all() else np.where(
            sheet.complex.used[:, None], shapes, np.nan
        )

    def _notify(self) -> None:
        if self._caveat:
            notify(self._caveat)

    @derived
    def _caveat(self) -> str:
        """What a user must be told of the values, if anything."""
        if not self.smooths:
            return ""
        assert self.reading is not None
        if self.reading.scan.crumpled:
            return (
                "noise swamps the cells, and folds many over: the curvature is unreliable, and the "
                "noise is larger than measured"
            )
        limit = np.interp(self._roughness, (0, 1), _DOUBTFUL)
        if self.reading.sampling.clean or self.relative_uncertainty < limit:
            return ""
        return (
            f"the map is doubtful: it changes by {self.relative_uncertainty:.0%} if the scale "
            "changes by √2. The field uncertainty and --fade show where, and the slider of an "
            ".html page helps to choose a --scale"
        )

    @property
    def _has_parts(self) -> bool:
        return self.reading is not None and self.scale != 0 and bool(self.reading.tessellated.any())


def _in_cells(on: object) -> bool:
    if not isinstance(on, str) or on not in ("vertices", "cells"):
        raise DomainError(f'on must be "vertices" or "cells", not {on!r}')
    return on == "cells"
