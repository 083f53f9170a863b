"""The mesh doctor: what is wrong with a mesh, where, and what to do about it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc.errors import MeshError
from dlc.geometry.coincidence import coincident_boundary_vertices, first_equal_rows, least_linked
from dlc.geometry.crossings import crossing_cells
from dlc.geometry.manifold import Manifold
from dlc.geometry.quality import smallest_angles
from dlc.topology.complex import SimplicialComplex
from dlc.topology.faces import local_faces

THIN_DEGREES = 5
_EXAMPLES = 5


@dataclass(frozen=True)
class Finding:
    """One kind of fault.

    Attributes:
        kind: its name, for programs.
        count: how often it occurs.
        examples: a few places: indices of vertices or cells, or the vertices of edges or facets.
        place: which of those the examples are.
        advice: what the fault does to results, and how to mend it.

    Example:
        >>> import dlc
        >>> (finding,) = dlc.diagnose(dlc.shapes.grid(2, divisions=1))
        >>> finding.kind, finding.count, finding.place, finding.examples
        ('holes', 1, 'vertex', [0])
    """

    kind: str
    count: int
    examples: list[Any]
    place: str
    advice: str


_ADVICE = {
    "holes": "Fine for an open surface, whose rim has turning in place of curvature. If it should "
    "be closed, try --weld, or fill the holes in a mesh editor.",
    "non_manifold_facets": "More than two cells meet here, so the mesh is treated as cut. Delete "
    "inner walls and doubled cells, or separate the sheets.",
    "non_manifold_hinges": "Separate fans of cells touch here, and their curvatures are added. "
    "Split the vertices to get a value for each.",
    "non_manifold_vertices": "Separate bodies touch at a point. Curvature on edges is unharmed; "
    "split the vertices before simulating.",
    "duplicate_cells": "They count twice in the measure and cut the mesh. Delete the copies.",
    "degenerate_cells": "They have no size, so their angles mean little. Try --weld, or collapse "
    "them; `dlc remesh` rebuilds a surface.",
    "thin_cells": f"They have an angle under {THIN_DEGREES}°, which makes pointwise curvature "
    "noisy. Use `dlc remesh`.",
    "inverted_cells": "They fold over their neighbours, which shows as false curvature. Untangle "
    "or regenerate the mesh.",
    "crossing_cells": "They pass through other cells, or lie on them, so the mesh bounds no solid "
    "and a volume mesher will refuse it. Unite the parts or cut out the folds in a mesh editor.",
    "flipped_cells": "They are wound against their neighbours. dlc allows for that; recompute the "
    "normals before using other programs.",
    "unused_vertices": "Harmless: they keep their rows in results, so that indices match the file.",
    "duplicate_vertices": "They lie exactly on earlier vertices. To join them, use --weld.",
    "seam_vertices": "The boundary meets itself here, and curvature along it is lost. Use --weld.",
}


def diagnose(mesh: Manifold) -> list[Finding]:
    """What is wrong with a mesh, as `dlc info` reports it.

    Args:
        mesh: the manifold.

    Returns:
        A finding for each kind of fault that occurs, so a sound mesh gives an empty list.

    Raises:
        MeshError: if `mesh` is no Manifold.

    Example:
        >>> import dlc
        >>> ball = dlc.shapes.icosphere(level=0)
        >>> dlc.diagnose(ball)
        []
        >>> pierced = dlc.Manifold.from_points(ball.points, ball.simplices[1:])
        >>> [(finding.kind, finding.count) for finding in dlc.diagnose(pierced)]
        [('holes', 1)]
    """
    if not isinstance(mesh, Manifold):
        raise MeshError(f"expected a dlc.Manifold, not a {type(mesh).__name__}; use dlc.load")
    return [finding for finding in all_findings(mesh) if finding.count]


def all_findings(mesh: Manifold) -> list[Finding]:
    """A finding for every kind of fault that a mesh of this dimension can have."""
    return [
        Finding(kind, len(places), places[:_EXAMPLES].tolist(), place, _ADVICE[kind])
        for kind, place, places in _faults(mesh)
    ]


def _faults(mesh: Manifold) -> Iterator[tuple[str, str, Array]]:
    complex, n = mesh.complex, mesh.dimension
    pinched = mesh.dual.hinges[mesh.dual.pinched]
    if n == 2:
        yield "holes", "vertex", boundary_components(complex)
        yield "non_manifold_facets", "edge", complex.cut_facets
        yield "non_manifold_hinges", "vertex", pinched.ravel()
    else:
        yield "non_manifold_facets", "facet", complex.cut_facets
        yield "non_manifold_hinges", "edge" if n == 3 else "hinge", pinched
        yield "non_manifold_vertices", "vertex", np.setdiff1d(_touching_vertices(complex), pinched)
    yield "duplicate_cells", "cell", _repeats(np.sort(mesh.simplices, axis=1))
    yield "degenerate_cells", "cell", np.flatnonzero(mesh.degenerate)
    yield "inverted_cells", "cell", _inverted_cells(mesh)
    yield "crossing_cells", "cell", np.flatnonzero(crossing_cells(mesh))
    yield "flipped_cells", "cell", np.flatnonzero((complex.orientation < 0) & complex.orientable)
    angles = smallest_angles(mesh)
    thin = np.flatnonzero((angles < np.radians(THIN_DEGREES)) & ~mesh.degenerate)
    yield "thin_cells", "cell", thin[np.argsort(angles[thin], kind="stable")]
    yield "seam_vertices", "vertex", coincident_boundary_vertices(mesh)
    used = np.flatnonzero(complex.used)
    twins = used[:0] if mesh.points is None else used[_repeats(mesh.points[used])]
    yield "duplicate_vertices", "vertex", twins
    yield "unused_vertices", "vertex", np.flatnonzero(~complex.used)


def boundary_components(complex: SimplicialComplex) -> Array:
    """The least vertex of each connected piece of the boundary."""
    facets = complex.boundary_facets
    if not len(facets):
        return np.empty(0, int)
    firsts = np.repeat(facets[:, 0], facets.shape[1])
    return np.unique(least_linked(complex.vertex_count, firsts, facets.ravel())[facets[:, 0]])


def _repeats(rows: Array) -> Array:
    return np.flatnonzero(first_equal_rows(rows) != np.arange(len(rows)))


def _touching_vertices(complex: SimplicialComplex) -> Array:
    """The vertices whose cells are not all joined through facets, other than those on a cut."""
    cells, n = complex.simplices, complex.dimension
    ours, opposite = np.nonzero(complex.neighbors > np.arange(len(cells))[:, None])
    theirs = complex.neighbors[ours, opposite]
    shared = local_faces(n, n - 1)[::-1][opposite]
    vertices = cells[ours[:, None], shared]
    matching = sum(i * (cells[theirs, i, None] == vertices) for i in range(n + 1))
    links = (n + 1) * ours[:, None] + shared, (n + 1) * theirs.astype(int)[:, None] + matching
    stars = least_linked(cells.size, links[0].ravel(), links[1].ravel())
    counts = np.bincount(cells.ravel()[stars == np.arange(cells.size)])
    return np.setdiff1d(np.flatnonzero(counts > 1), complex.cut_facets)


def _inverted_cells(mesh: Manifold) -> Array:
    """Where cells fill their space, or a plane z = constant, those that are turned over."""
    points, n = mesh.points, mesh.dimension
    if points is None or np.ptp(points[:, n:], axis=0).any() or not mesh.complex.orientable:
        return np.empty(0, int)
    corners = points[:, :n][mesh.simplices]
    signs = np.linalg.slogdet(corners[:, 1:] - corners[:, :1])[0] * mesh.complex.orientation
    return _outvoted(mesh.complex, signs * ~mesh.degenerate)


def _outvoted(complex: SimplicialComplex, signs: Array) -> Array:
    """The cells whose sign is not that of most cells in their patch."""
    if signs.min() >= 0 or signs.max() <= 0:
        return np.empty(0, int)
    cells, corners = np.nonzero(complex.neighbors >= 0)
    patches = least_linked(len(signs), cells, complex.neighbors[cells, corners])
    return np.flatnonzero(signs * (np.bincount(patches, signs)[patches] + 0.5) < 0)
