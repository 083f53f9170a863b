"""Choosing the surface for new vertices from what the caller gave."""

import numpy as np

from dlc._notices import notify
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import norms
from dlc.refinement.indicators import bounding_diagonal
from dlc.refinement.reference import ReferenceSurface
from dlc.refinement.subdivision import has_fixed_lengths
from dlc.surface.fitting import fit_surface
from dlc.surface.reading import checked_crease_angle
from dlc.surface.target import FunctionSurface, Samples, Surface, SurfaceFunction

_PLANAR = 1e-6  # of a flat mesh's thickness against its extent
_APART = 0.02  # of the input's distance from a given surface against its diagonal, to be told


def choose_surface(
    mesh: Manifold, given: Manifold | SurfaceFunction | None, crease_angle: float | None, flat: bool
) -> Surface | None:
    """What new vertices go on; None for the cells themselves."""
    checked_crease_angle(crease_angle)
    if given is None:
        if flat or has_fixed_lengths(mesh) or is_flat(mesh):
            return None
        chart = mesh if mesh.embedded else Manifold._assemble(mesh.complex, points=mesh.points)
        return fit_surface(chart, crease_angle)
    if flat:
        raise DomainError(
            "new vertices either stay flat or go on a surface: ask for one of the two"
        )
    if has_fixed_lengths(mesh):
        raise DomainError(
            "this mesh's metric is flat in each cell, so a surface cannot change its lengths; "
            "leave the surface out, or give the metric as a function or at vertices"
        )
    surface: Surface
    if isinstance(given, Manifold):
        surface = ReferenceSurface(mesh, given, crease_angle)
    elif callable(given):
        surface = FunctionSurface(given)
    else:
        raise DomainError(
            f"a surface is a Manifold or a function of points, not a {type(given).__name__}; "
            "dlc.load reads one from a file"
        )
    _notify_if_apart(mesh, surface)
    return surface


def is_flat(mesh: Manifold) -> bool:
    """Whether the vertices lie in a flat space of the mesh's own dimension."""
    n, points = mesh.dimension, mesh._chart[mesh.complex.used]
    if points.shape[1] == n:
        return True
    points = points - points.mean(axis=0)
    axes = np.linalg.eigh(points.T @ points)[1]
    extents = np.ptp(points @ axes, axis=0)
    return bool(extents[:-n].max() <= _PLANAR * extents.max())


def _notify_if_apart(mesh: Manifold, surface: Surface) -> None:
    """Say so if the surface misses the input's vertices, as it does in other units."""
    filled = mesh.dimension == mesh._chart.shape[1]
    vertices = np.unique(mesh.complex.boundary_facets if filled else mesh.simplices)
    if len(vertices) == 0:
        return
    points, nowhere = mesh._chart[vertices], np.zeros((len(vertices), mesh.dimension + 1))
    gaps = norms(surface.place(Samples(points, np.zeros_like(vertices), nowhere)) - points)
    if gaps.max() > _APART * bounding_diagonal(mesh):
        notify(
            f"vertex {vertices[np.argmax(gaps)]} is {gaps.max():.3g} from the surface, and the "
            "input's vertices do not move; check that the two have the same place and units"
        )
