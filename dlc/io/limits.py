"""Bounds on what a file may make us allocate."""

from dataclasses import dataclass, replace

from dlc.errors import FileError

_MIB = 2**20
_IMAGE_BYTES = 2048 * _MIB


class OverLimit(FileError):
    """A file asks for more than the limits allow."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The most that `dlc.load` accepts.

    Attributes:
        cells: the number of simplices, after polygons are cut up and scenes expanded.
        dimension: the dimension of the cells.
        unpacked_bytes: the size to which compressed data and repeated objects may grow. By default
            this is 100 times the file's size, or 256 MiB if that is more. For an image volume it is
            2 GiB, since a mask packs a thousandfold.
        seconds: the processor time that another library may spend on a file. By default this is
            10 s, and 5 s more for each MiB.

    Example:
        >>> import dlc
        >>> ball = dlc.io.to_meshio(dlc.shapes.icosphere(level=0))
        >>> try:
        ...     dlc.load(ball, limits=dlc.io.Limits(cells=10))
        ... except dlc.FileError as error:
        ...     print(str(error).partition(";")[0])
        the mesh has 20 cells, over the limit of 10
    """

    cells: int = 100_000_000
    dimension: int = 8
    unpacked_bytes: int | None = None
    seconds: float | None = None

    def _for_images(self) -> "Limits":
        return replace(self, unpacked_bytes=self.unpacked_bytes or _IMAGE_BYTES)

    def _check_cells(self, count: int) -> None:
        _check(count, self.cells, f"{count:,} cells", "cells")

    def _check_dimension(self, dimension: int) -> None:
        _check(dimension, self.dimension, f"dimension {dimension}", "dimension")

    def _check_unpacked(self, size: int, file_size: int) -> None:
        most = self._most_unpacked(file_size)
        _check(size, most, f"an unpacked size of {size:,} bytes", "unpacked_bytes")

    def _most_unpacked(self, file_size: int) -> int:
        usual = max(100 * file_size, 256 * _MIB)
        return usual if self.unpacked_bytes is None else self.unpacked_bytes

    def _most_seconds(self, file_size: int) -> float:
        return 10 + 5 * file_size / _MIB if self.seconds is None else self.seconds


def how_to_raise(name: str) -> str:
    """The advice that goes with a limit."""
    return (
        f"if that is expected, raise the limit with --limit-{name.replace('_', '-')} or "
        f"limits=dlc.io.Limits({name}=...)"
    )


def _check(value: int, most: int, words: str, name: str) -> None:
    if value > most:
        raise OverLimit(f"the mesh has {words}, over the limit of {most:,}; {how_to_raise(name)}")
