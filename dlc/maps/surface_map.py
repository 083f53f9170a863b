"""The pointwise curvatures of one surface at one scale, which all its fields share."""

from typing import Literal

import numpy as np

from dlc._arrays import Array, Immutable, derived, frozen
from dlc._notices import notify
from dlc.connection.curvature import Curvature
from dlc.errors import DomainError
from dlc.geometry.vector_arrays import dots
from dlc.maps.gauss_bonnet import Budget, balanced_budget
from dlc.maps.normal_cycle import polyhedral_shapes
from dlc.maps.places import cell_means, corner_areas, diagonalized, in_cells, widest_nodes
from dlc.maps.principal import PrincipalCurvatures
from dlc.maps.smoothing import Scale, checked_scale
from dlc.surface.bends import in_space
from dlc.surface.denoising import RADII_PER_SCALE
from dlc.surface.reading import Reading, checked_crease_angle
from dlc.surface.sheet import Sheet
from dlc.surface.sides import Side, Sides, choose_sides
from dlc.surface.windows import Fitted

Place = Literal["vertices", "cells"]

_SWAMPED = 0.5  # the error, over the curvature, at which a value says little
_NOTABLE = 0.15  # the share of the area that is worth a notice


class SurfaceMap(Immutable):
    """Everything is computed on first use. `dlc.principal_curvatures` describes the options.

    Attributes:
        reading: of the surface, or None if it is known by its lengths alone.
    """

    form: Curvature
    scale: Scale
    reading: Reading | None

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

    def principal(self, on: Place, side: Side = "auto") -> PrincipalCurvatures:
        """At the vertices or in the cells, seen from `side`."""
        complex, pieces = self.form.mesh.complex, self.sides(side).signs
        if _in_cells(on):
            (normals, shapes), signs = self._cells, pieces[complex.component_labels]
        else:
            normals, shapes = (part[widest_nodes(self.sheet)] for part in self._nodes)
            signs = np.full(complex.vertex_count, pieces[0])
            if np.ptp(pieces):
                signs[complex.simplices] = pieces[complex.component_labels, None]
        self._notify()
        return PrincipalCurvatures(*map(frozen, diagonalized(normals, shapes, signs)))

    def sides(self, side: Side) -> Sides:
        if isinstance(side, str) and side == "auto":
            return self._outside
        return choose_sides(self.form.mesh.complex, self.sheet.points, side)

    @derived
    def _outside(self) -> Sides:
        return choose_sides(self.form.mesh.complex, self.sheet.points, "auto")

    @property
    def concentrated(self) -> Array:
        """(V,) the curvature on creases and corners, which `gaussian` leaves out."""
        return self._budget.concentrated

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
        scales = self._fitted.radii[widest_nodes(self.sheet)] / RADII_PER_SCALE
        return np.where(self.form.mesh.complex.used, scales, np.nan)

    @derived
    def sheet(self) -> Sheet:
        """What the values are computed on."""
        if self.reading is None:
            raise DomainError("principal curvatures need a surface in R³, with no other metric")
        return Sheet(self.form.mesh) if self.scale == 0 else self.reading.sheet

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
        fitted = self.reading.sampling.fitted(None if self.scale == "auto" else float(self.scale))
        if self.reading.noise is None:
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
        return balanced_budget(
            self.form, self.reading, mean * mean - a * a - b * b, per_cell=self._has_parts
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
        if self.reading is None or self.scale == 0:
            return ""
        if self.reading.crumpled:
            return (
                "noise swamps the cells, and folds many over: the curvature is unreliable, and the "
                "noise is larger than measured"
            )
        if (noise := self.reading.noise) is None or not noise.rough:
            return ""
        powers = self.reading.sampling.ladder.refined(noise.powers, 0)
        powers += 0 if noise.spots is None else noise.spots
        swamped = _swamped(self.sheet.areas, self._fitted.shapes, self._fitted.gains * powers)
        if swamped or noise.grain >= 1 or self.scale != "auto":
            return swamped
        return (
            "fine detail covers the surface, and was kept; if it is only the ripple that smoothing "
            "leaves on a scan or a mask, give a scale of a few edges"
        )

    @property
    def _has_parts(self) -> bool:
        return self.reading is not None and self.scale != 0 and bool(self.reading.tessellated.any())


def _in_cells(on: object) -> bool:
    if not isinstance(on, str) or on not in ("vertices", "cells"):
        raise DomainError(f'on must be "vertices" or "cells", not {on!r}')
    return on == "cells"


def _swamped(areas: Array, shapes: Array, variances: Array) -> str:
    swamped = (variances > _SWAMPED**2 * dots(shapes, shapes)) & (areas > 0)
    if (share := areas[swamped].sum() / areas.sum()) < _NOTABLE:
        return ""
    return (
        f"noise swamps the curvature on {share:.0%} of the area: a principal curvature under about "
        f"{2 * np.sqrt(np.median(variances[swamped])):.2g} there cannot be told from 0"
    )
