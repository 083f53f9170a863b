"""What each remesher is asked for, and what it hands back."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from dlc.remeshing.edge_limit import EdgeLimit
    from dlc.remeshing.metric_field import MetricField

MOST_CELLS = 20_000_000  # that a request may call for
COUNT_SLACK = 0.02  # of a number of cells that was asked for


class Request(NamedTuple):
    """Lengths are fractions of the diagonal."""

    mesh: Manifold  # embedded, even if there is a metric
    unit: Array  # (V, 3) its points, centred and divided by the diagonal
    diagonal: float
    tolerance: float  # infinite if only `cells` is to hold
    cells: int | None
    longest: "EdgeLimit"
    metric: "MetricField | None"
    kept_cells: Array  # (C,) whether a cell must stay exactly as it is,
    kept_facets: Array  # (F,) and likewise a facet; those of the kept cells are among them
    crease_angle: float | None
    tell: Callable[[str], None]
    loose_borders: bool = False  # whether a border of tags may go where a crease would


class Subdivision(NamedTuple):
    """A finer mesh that is remeshed in place of another."""

    mesh: Manifold
    parents: Array  # (C,) the cell of the other that each lies in
    interpolation: "csr_array"  # (V, V₀)


class Remeshed(NamedTuple):
    """The first attributes of a `Remeshing`, and `forced` for the input."""

    mesh: Manifold
    distance: float
    parents: Array
    interpolation: "csr_array"
    forced: Array
    forced_before: Array
