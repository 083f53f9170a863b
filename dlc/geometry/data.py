"""What travels with a mesh besides its geometry."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from types import MappingProxyType
from typing import Any

import numpy as np

from dlc._arrays import Array, frozen
from dlc.errors import MeshError


@dataclass(frozen=True, eq=False, kw_only=True)
class MeshData:
    """Named arrays on a mesh. They are copied, and read-only.

    Floating-point arrays are quantities, and are interpolated when the mesh changes. Other arrays
    are labels, and are inherited. Three names have a meaning: "color" (uint8 sRGB, with or without
    alpha, which is interpolated), "uv" and "normal". Each argument is kept under its own name.

    Args:
        point: arrays (V, ...), a row for each vertex.
        cell: arrays (C, ...), a row for each simplex.
        corner: arrays (C, n + 1, ...), for values that jump between cells, as UVs do at a seam.
        facets: (F, n) vertices of the facets that carry data, such as a tagged boundary.
        facet: arrays (F, ...), a row for each of `facets`.
        names: for an array of integer tags, the name of each tag: {"group": {1: "steel"}}.
            Facets' tags are named apart: {"facet:group": {1: "inlet"}}. Where groups overlap,
            "group:2" holds each element's second group, and so on. The point arrays "node_set",
            "node_set:2", ... hold sets of vertices in the same way.
        header: what a file says of the whole mesh: {"unit": "inch", "mtllib": "part.mtl"}.

    Raises:
        MeshError: for a name that is no string, or an array that is ragged or holds Python objects.
            Lengths are checked when the data is given to a mesh.

    Example:
        >>> import dlc
        >>> data = dlc.MeshData(cell={"group": [1, 2]}, names={"group": {1: "steel", 2: "air"}})
        >>> dlc.shapes.grid(2, divisions=1).with_data(data).data.names["group"][2]
        'air'
    """

    point: Mapping[str, Array] = field(default_factory=dict)
    cell: Mapping[str, Array] = field(default_factory=dict)
    corner: Mapping[str, Array] = field(default_factory=dict)
    facets: Array | None = None
    facet: Mapping[str, Array] = field(default_factory=dict)
    names: Mapping[str, Mapping[int, str]] = field(default_factory=dict)
    header: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for place in ("point", "cell", "corner", "facet"):
            arrays = {name: _own(name, values) for name, values in getattr(self, place).items()}
            object.__setattr__(self, place, MappingProxyType(arrays))
        if self.facets is not None:
            object.__setattr__(self, "facets", _own("facets", self.facets))
        names = {name: MappingProxyType(dict(tags)) for name, tags in self.names.items()}
        object.__setattr__(self, "names", MappingProxyType(names))
        object.__setattr__(self, "header", MappingProxyType(dict(self.header)))

    def __getstate__(self) -> dict[str, Any]:
        return {part.name: _plain(getattr(self, part.name)) for part in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def _check(self, vertices: int, cells: int, dimension: int) -> None:
        """Raise unless every array fits a mesh of this size."""
        facets = np.empty((0, dimension), int) if self.facets is None else self.facets
        if facets.ndim != 2 or facets.shape[1] != dimension or facets.dtype.kind not in "iu":
            raise MeshError(f"facets must be integers of shape (F, {dimension})")
        outside = np.flatnonzero(((facets < 0) | (facets >= vertices)).any(axis=1))
        if len(outside):
            raise MeshError(f"facet {outside[0]} has a vertex index out of range")
        leading = {
            "point": (vertices,),
            "cell": (cells,),
            "corner": (cells, dimension + 1),
            "facet": (len(facets),),
        }
        for place, shape in leading.items():
            for name, values in getattr(self, place).items():
                if values.shape[: len(shape)] != shape:
                    raise MeshError(
                        f"{place} data {name!r} has shape {values.shape}, "
                        f"but on this mesh it must begin with {shape}"
                    )


def header_numbers(data: MeshData, key: str) -> Array:
    """The numbers that an entry of the header lists; none if it is missing or is other text."""
    try:
        return np.array(data.header.get(key, "").replace(";", " ").split(), np.float64)
    except ValueError:
        return np.empty(0)


def header_text(numbers: Any) -> str:
    """Numbers as an entry of the header, from which `header_numbers` reads them exactly."""
    return " ".join(map(repr, np.asarray(numbers, np.float64).ravel().tolist()))


def _own(name: str, values: Any) -> Array:
    """A read-only array with these values, shared only if nobody can write to it."""
    if not isinstance(name, str):
        raise MeshError(f"data must be named by strings, not {name!r}")
    shareable = isinstance(values, np.ndarray) and values.base is None
    try:
        array = values if shareable and not values.flags.writeable else np.array(values)
    except ValueError as error:
        raise MeshError(f"data {name!r} is not a rectangular array") from error
    if array.dtype.kind == "O":
        raise MeshError(f"data {name!r} holds Python objects; give numbers or strings")
    return frozen(array)


def _plain(value: Any) -> Any:
    """`value` with dicts for its mapping proxies, which do not pickle."""
    return {k: _plain(v) for k, v in value.items()} if isinstance(value, Mapping) else value
