"""A named array of curvature values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from dlc._arrays import Array, lazy


@dataclass(frozen=True)
class Field:
    """One named array, computed on first use.

    Attributes:
        label: its name in words.
        on: whether it has a row for each vertex or for each hinge; on a surface these are the same.
        power: its unit, as a power of length. Angles, which are integrated curvature, have 0, and a
            pure number has None.
        kind: what sort of values it has; only a "direction" or a "tensor" has several in a row.
    """

    label: str
    on: Literal["point", "hinge"]
    power: int | None
    kind: Literal["signed", "positive", "flag", "direction", "tensor"]
    compute: Callable[[], Array]
    compute_in_cells: Callable[[], Array | None] = lambda: None

    @lazy
    def values(self) -> Array:
        return self.compute()

    @lazy
    def cell_values(self) -> Array | None:
        """A row for each cell, if the field jumps between the faces of a part."""
        return self.compute_in_cells()
