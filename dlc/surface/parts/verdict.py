"""Which cells of a mesh, if any, a CAD program made."""

import numpy as np

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold
from dlc.geometry.vector_arrays import norms
from dlc.surface.bends import COPLANAR
from dlc.surface.creases import BETWEEN_POLYGONS
from dlc.surface.parts.faces import greatest
from dlc.surface.parts.part import Frame, Part
from dlc.surface.parts.polygons import Polygons, find_polygons
from dlc.surface.parts.probes import probed
from dlc.surface.parts.proofs import prove_faces
from dlc.topology.labels import joined_labels

_SOME = 0.05  # the least share of a piece's area that must be plainly machined
_SAMPLES = 1000
_ROUND_OFF = 300  # the least ratio of a mesh's greatest bend to those inside its planes
_LONG = 0.04  # of its diagonal: the planes that rounding leaves on a scan are shorter
_STRIP = 8  # a facet's length over its width, along a cylinder or a cone
_DISTINCT = 0.01  # radians, that a plane bends by on its rim; a flat that fades out bends less
_LARGE = 100  # a plane's area over that of the facets beside it
_REGION, _DENSE = 1000, 20_000  # cells
_MUCH, _FITTING = 0.2, 2e-6  # of a region's area, and of the diagonal
_WELL_SHAPED = 3  # a triangle's length over its height
_SPECKLED, _DEFICIT = 0.25, 1e-4  # a share of cells, and an angle that is no round-off


def might_hold_a_part(mesh: Manifold, bends: Array, on_lattice: bool) -> bool:
    """Whether a sample of a surface's area has any sign of planes or strips, given its `bends`
    (C, 3). This spares most other meshes all further work."""
    totals = np.cumsum(mesh.volumes)
    cells = np.searchsorted(totals, np.random.default_rng(0).random(_SAMPLES) * totals[-1])
    bends, inner = np.abs(bends[cells]), mesh.complex.neighbors[cells] >= 0
    flat = (inner & (bends < COPLANAR)).any(axis=1)
    corners = mesh._chart[mesh.simplices[cells]]
    long = (
        greatest(norms(corners - np.roll(corners, 1, axis=1))) ** 2
        > 2 * _STRIP * mesh.volumes[cells]
    )
    enclosed = (~inner | (bends > BETWEEN_POLYGONS)).sum(axis=1) == 2
    # A fine mesh bends little everywhere, but inside a plane it bends by round-off alone.
    round_off = np.clip(bends.max() / _ROUND_OFF, COPLANAR / 1000, COPLANAR / 5)
    inside = np.count_nonzero(inner & (bends < round_off), axis=1) > 1
    signs = flat & long if on_lattice else inside | (flat & (long | enclosed))
    return bool(signs.mean() > _SOME / 2)


def read_part(frame: Frame, *, on_lattice: bool = False) -> Part | None:
    """The part in a mesh. Each connected piece is judged by itself.

    Proofs take time, so they are tried only on a piece with some long planes or strips of facets.
    The terraces of a mask are planes too, so `on_lattice` only curved faces count.
    """
    mesh = frame.mesh
    polygons = find_polygons(
        frame.triangles, np.ones(len(mesh.simplices), np.bool_), frame.tolerance
    )
    machined = _machined(frame, polygons, on_lattice)
    cells = _has_share(mesh, machined, _SOME)
    # Where most pieces are machined, the rest may be faces that were not welded to them.
    cells |= 2 * mesh.volumes @ cells > mesh.measure
    if cells.any():
        cells &= ~_scanned(frame, polygons, cells & ~machined)
        cells &= _has_share(mesh, cells, 0.5)
    if not cells.any():
        return None
    part = Part(frame, cells, *prove_faces(frame.triangles, cells, frame.tolerance))
    if on_lattice and mesh.volumes @ (part.proven & ~part.planar) < _SOME * mesh.measure:
        return None
    kept = cells & _has_share(mesh, _beyond_doubt(part), _SOME)
    if (kept == cells).all():
        return part
    return Part(frame, kept, part.faces, part.export) if kept.any() else None


def _has_share(mesh: Manifold, cells: Array, share: float) -> Array:
    """(C,) whether `cells` make more than a share of the area of each cell's piece."""
    labels = mesh.complex.component_labels
    return (np.bincount(labels, mesh.volumes * (cells - share)) > 0)[labels]


def _machined(frame: Frame, polygons: Polygons, on_lattice: bool) -> Array:
    """(C,) whether a cell is in a long polygon that is a plane, or a facet of a ruled face."""
    mesh, pieces = frame.triangles, frame.mesh.complex.component_labels
    labels, sizes = polygons.labels, np.minimum(np.sqrt(np.bincount(pieces, mesh.areas)), 1)
    planes = polygons.bends > np.where(polygons.broad, _DISTINCT, mesh.widest)
    strips = (greatest(mesh.lengths) ** 2 > 2 * _STRIP * mesh.areas) & ~polygons.thin[labels]
    likely = (planes[labels] & (not on_lattice)) | (
        strips & (np.diff(polygons.offsets) > 1)[labels]
    )
    return likely & (polygons.spans[labels] > _LONG * sizes[pieces])


def _scanned(frame: Frame, polygons: Polygons, among: Array) -> Array:
    """(C,) the wide regions of well-shaped cells whose deficits take both signs at random, as a
    scan's do, or that are most of a dense mesh. An exporter makes neither, but a mesher may,
    so a region is no scan if a few trials find primitives on much of it."""
    mesh, triangles = frame.mesh, frame.triangles
    cells, sides = np.nonzero(
        among[:, None] & among[triangles.neighbors] & (triangles.neighbors >= 0)
    )
    regions = joined_labels(len(among), cells, triangles.neighbors[cells, sides])
    sizes = np.bincount(regions)
    if sizes.max() < _REGION:
        return np.zeros(len(among), np.bool_)
    deficits = mesh._angle_sums.deficit[mesh.simplices]
    mixed = np.minimum(greatest(deficits), greatest(-deficits)) > _DEFICIT
    shapely = greatest(triangles.lengths) ** 2 < 2 * _WELL_SHAPED * triangles.areas
    wide = (sizes >= _REGION) & (np.bincount(regions, shapely) > sizes / 2)
    dense = (wide & (sizes >= _DENSE))[regions]
    speckled = (wide & (np.bincount(regions, mixed) > _SPECKLED * sizes))[regions]
    suspect = speckled | (dense & _has_share(mesh, dense, 0.5))
    if not suspect.any():
        return suspect
    found = probed(triangles, polygons, suspect * triangles.areas, max(frame.tolerance, _FITTING))
    return (
        suspect
        & (np.bincount(regions, triangles.areas * ((found.labels >= 0) - _MUCH)) < 0)[regions]
    )


def _beyond_doubt(part: Part) -> Array:
    """(C,) the proven curved faces, and the planes that a coarse figure does not have by chance:
    those that are mostly bordered by sharp creases or curved faces, or dwarf their neighbours."""
    mesh, labels, count = part.frame.triangles, part.faces.labels, len(part.faces.kinds)
    curved, others = part.proven & ~part.planar, mesh.neighbors
    cells, sides = np.nonzero(
        part.planar[:, None] & ((labels[others] != labels[:, None]) | (others < 0))
    )
    beyond, labels = others[cells, sides], labels[cells]
    areas = np.bincount(part.faces.labels[part.planar], mesh.areas[part.planar], count)
    decided = (beyond < 0) | curved[beyond] | (areas[labels] > _LARGE * mesh.areas[beyond])
    decided |= norms(mesh.normals[cells] - mesh.normals[beyond]) > mesh.widest
    sure = np.bincount(labels, mesh.lengths[cells, sides] * (decided - 0.5), count) >= 0
    return curved | (part.planar & np.append(sure, False)[part.faces.labels])
