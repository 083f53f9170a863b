"""What a direction field is to follow: the boundary, creases, principal or given directions."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc._notices import notify
from dlc.connection.paths import checked_vectors
from dlc.errors import DomainError
from dlc.fields.principal import principal_pulls
from dlc.geometry.manifold import Manifold
from dlc.topology.checks import indices

Guide: TypeAlias = str | ArrayLike | Mapping[int, ArrayLike]
Align: TypeAlias = Guide | Sequence[Guide]

# The number of directions that each named guide suits, if no other is asked for.
_SYMMETRIES = {"boundary": 1, "creases": 4, "principal": 2}


class Guides(NamedTuple):
    """Directions in a surface's triangles. Angles are in their frames."""

    sides: Array  # (C, 3) whether the field must run along the side that faces each corner
    given: Array  # (C,) the angle that it must have, or NaN
    preferred: Array  # (C,) the angle that it is drawn to
    pulls: Array  # (C,) how strongly: the weight of |u - preferred|² beside ∫|∇u|²


def listed(align: Align | None) -> list[Any]:
    """The guides that `align` names or gives."""
    if align is None:
        return []
    several = isinstance(align, list | tuple) and (
        not align or any(isinstance(guide, str | Mapping) for guide in align)
    )
    guides: list[Any] = list(align) if several else [align]  # type: ignore[arg-type]
    for name in _names(guides):
        if name not in _SYMMETRIES:
            raise DomainError(
                f"a field aligns to {', '.join(_SYMMETRIES)} or given directions, not to {name!r}"
            )
    return guides


def suited_symmetry(guides: list[Any]) -> int:
    """Crosses for creases, which meet at corners; lines for principal directions; else vectors."""
    return max((_SYMMETRIES[name] for name in _names(guides)), default=1)


def find_guides(
    mesh: Manifold, guides: list[Any], symmetry: int, crease_angle: float | None, scale: Any
) -> Guides:
    count, names = len(mesh.simplices), _names(guides)
    if symmetry % 2 and (unsigned := sorted(names - {"boundary"})):
        raise DomainError(
            f"aligning to {unsigned[0]!r} gives lines that point both ways, so the symmetry must "
            f"be even, not {symmetry}"
        )
    sides, given = np.zeros((count, 3), np.bool_), np.full(count, np.nan)
    preferred, pulls = np.zeros((2, count))
    if "boundary" in names:
        sides |= _noting(mesh.complex.neighbors < 0, "has no boundary")
    if "creases" in names:
        sides |= _noting(_creases(mesh, crease_angle), "has no creases")
    if "principal" in names:
        preferred, pulls = _principal(mesh, crease_angle, scale)
    for guide in guides:
        if not isinstance(guide, str):
            angles = _given(mesh, guide)
            given = np.where(np.isnan(angles), given, angles)
    return Guides(sides, given, preferred, pulls)


def _names(guides: list[Any]) -> set[str]:
    return {guide for guide in guides if isinstance(guide, str)}


def _noting(found: Array, lack: str) -> Array:
    if not found.any():
        notify(f"the surface {lack} to align the field to")
    return found


def _creases(mesh: Manifold, crease_angle: float | None) -> Array:
    from dlc.surface.reading import Reading

    if not mesh.embedded:
        raise DomainError("creases need a surface in space, with no other metric")
    return Reading(mesh, crease_angle=crease_angle).creases


def _principal(mesh: Manifold, crease_angle: float | None, scale: Any) -> tuple[Array, Array]:
    """The direction of the greater curvature, and a pull that vanishes where the two are equal."""
    from dlc.maps.pointwise import principal_curvatures

    found = principal_curvatures(mesh, on="cells", scale=scale, crease_angle=crease_angle)
    directions = np.nan_to_num(found.max_direction[:, : mesh.frames.shape[1]])
    x, y = np.einsum("cij,ci->jc", mesh.frames, directions)
    greatest, least = np.nan_to_num(found.maximum), np.nan_to_num(found.minimum)
    return np.arctan2(y, x), principal_pulls(mesh, directions, greatest, least)


def _given(mesh: Manifold, guide: Any) -> Array:
    """(C,) the angles of a user's vectors, and NaN where one is zero or normal to its triangle."""
    ambient, count = mesh.points is not None, len(mesh.simplices)
    width = mesh.frames.shape[1] if ambient else 2
    cells = np.arange(count)
    if isinstance(guide, Mapping):
        cells, guide = indices(list(guide), count, "cell"), list(guide.values()) or np.ones(width)
    vectors = checked_vectors(guide, width, ambient)
    if vectors.shape[:-1] not in ((), cells.shape):
        raise DomainError(
            f"directions are one vector, or one for each of {len(cells):,} triangles, not an array "
            f"of shape {vectors.shape}"
        )
    largest = np.abs(vectors).max(axis=-1, keepdims=True)
    local = tangent = np.broadcast_to(vectors / np.where(largest, largest, 1), (len(cells), width))
    if ambient:
        frames = mesh.frames[cells]
        inverses = frames.mT if mesh.embedded else np.linalg.pinv(frames)
        local = np.einsum("cij,cj->ci", inverses, local)
        tangent = np.einsum("cij,cj->ci", frames, local)
    usable = (np.abs(tangent).max(axis=1) > 1e-6) & ~mesh.degenerate[cells]
    angles = np.full(count, np.nan)
    angles[cells[usable]] = np.arctan2(local[usable, 1], local[usable, 0])
    _noting(usable, "has no given direction that is tangent to it")
    return angles
