"""What either remesher is asked for, and what it hands back."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from dlc._arrays import Array
from dlc.geometry.manifold import Manifold

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Request(NamedTuple):
    mesh: Manifold
    unit: Array  # (V, 3) its points, centred and divided by the diagonal
    diagonal: float
    tolerance: float  # this and the next are fractions of the diagonal
    longest: float
    crease_angle: float | None
    tell: Callable[[str], None]


class Remeshed(NamedTuple):
    """The first attributes of a `Remeshing`, and `forced` for the input."""

    mesh: Manifold
    distance: float
    parents: Array
    interpolation: "csr_array"
    forced: Array
    forced_before: Array
