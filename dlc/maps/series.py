"""One surface's principal curvatures at a series of scales."""

from collections.abc import Iterator

import numpy as np

from dlc._arrays import Array
from dlc.maps.surface_map import SurfaceMap
from dlc.surface.sides import Side

_COUNT = 7
_EDGES = 0.5, 6.0  # the first scale, and the last unless the map's own are wider, in median edges


def curvatures_by_scale(surface: SurfaceMap, side: Side) -> Iterator[tuple[float, Array]]:
    """Scales of two digits, from the finest that the cells resolve to beyond the map's own.

    Each comes with (2, N) the greater and the lesser curvature: in the cells if the map's values
    jump between them, and else at the vertices.
    """
    mesh = surface.form.mesh
    finest, widest = np.multiply(_EDGES, np.median(mesh.edge_lengths[mesh.edge_lengths > 0]))
    widest = min(max(widest, 2 * np.nanmedian(surface.scales)), np.sqrt(mesh.measure) / 4)
    lengths = np.geomspace(finest, max(widest, 2 * finest), _COUNT)
    for other in surface.at_scales(sorted({float(f"{length:.2g}") for length in lengths})):
        found = other.principal("cells" if surface.jumps else "vertices", side, quietly=True)
        yield float(other.scale), np.stack([found.maximum, found.minimum])
