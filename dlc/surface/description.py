"""What users are told of a surface: its kind, its creases, and what each of its patches is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dlc._arrays import Array, frozen
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold, require_manifold
from dlc.surface.bends import in_space
from dlc.surface.creases import side_ends
from dlc.surface.parts.primitives import Primitive
from dlc.surface.reading import Kind, Reading


@dataclass(frozen=True, eq=False)
class SurfaceReading:
    """What `read_surface` found.

    Attributes:
        kind: "part" for a CAD export, "noisy" for a scan, "stairs" for the surface of a voxel
            mask, and otherwise "smooth".
        noise: the root mean square of the noise, as a length; 0 if none was found.
        creases: (K, 2) the two vertices of each edge across which the normal jumps.
        joins: (J, 2) the same for the edges where two faces of a part meet along a tangent.
        corners: the vertices where three creases meet, and the tips of cones.
        patches: (C,) the patch of each cell, counted from 0. Creases and joins part the patches.
        primitives: a `Primitive` for each patch.

    Example:
        >>> import dlc
        >>> cube = dlc.read_surface(dlc.shapes.cube())
        >>> cube.kind, len(cube.creases), len(cube.corners), cube.primitives[cube.patches[0]].kind
        ('part', 12, 8, 'plane')
    """

    kind: Kind
    noise: float
    creases: Array
    joins: Array
    corners: Array
    patches: Array
    primitives: tuple[Primitive, ...]

    def __repr__(self) -> str:
        return (
            f"<SurfaceReading: {self.kind}, {len(self.primitives):,} patches, "
            f"{len(self.creases):,} crease edges>"
        )


def read_surface(mesh: Manifold, *, crease_angle: float | None = None) -> SurfaceReading:
    """Find a surface's creases and patches, and prove which are planes, cylinders and the like.

    Args:
        mesh: triangles in R³ or in the plane, with no other metric.
        crease_angle: in degrees, the bend above which an edge is a crease. By default the faces of
            a part decide, and on other surfaces each edge is judged beside its neighbours.

    Returns:
        The kind of surface, its noise, its creases and patches, and each patch's primitive.

    Raises:
        DomainError: for any other mesh, or an angle that is not from 0 to 180.

    Example:
        >>> import dlc
        >>> (ring,) = dlc.read_surface(dlc.shapes.torus()).primitives
        >>> ring.kind, ring.axis.round(6).tolist(), len(ring.radii)
        ('torus', [0.0, 0.0, 1.0], 2)
    """
    if not in_space(require_manifold(mesh)):
        raise DomainError(
            "only triangles in R³ or in the plane, with no other metric, can be read as a surface; "
            "for the skin of a solid, load it with surface=True"
        )
    reading = Reading(mesh, crease_angle=crease_angle)
    creases, joins = (
        frozen(np.unique(np.sort(side_ends(mesh, sides), axis=1), axis=0))
        for sides in (reading.creases, reading.joins)
    )
    noise = reading.noise
    corners = frozen(np.flatnonzero(reading.corners))
    return SurfaceReading(
        reading.kind, noise, creases, joins, corners, reading.patches, reading.primitives
    )
