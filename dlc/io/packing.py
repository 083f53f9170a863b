"""Fitting any array into formats that hold only columns of numbers, and getting it back.

A file of ours may carry notes, in JSON, for all that its columns cannot say:

    {"version": 1,
     "arrays": [{"place", "name", "columns", "dtype", "shape", and for text "labels"}, ...],
     "blank": [[place, column], ...],   columns that only pad the elements of that place
     "names": {...}, "header": {...}}   as in MeshData

Other programs ignore the notes, or pass them on while they change the arrays. So a note that no
longer fits is ignored.
"""

import json
from collections.abc import Callable, Collection
from contextlib import suppress
from math import prod
from typing import Any

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.io.assembly import Draft
from dlc.io.contents import Arrays, stacked, unused_name
from dlc.io.export import Export


class Packer:
    """Takes the arrays out of an Export as a format can store them, and keeps the notes.

    Args:
        storable: the type in which the format stores some numbers.
        widths: how many components a column may have, if not any number.
        spelling: a name as the format allows it.
    """

    def __init__(
        self,
        export: Export,
        *,
        storable: Callable[[Array], Any] = lambda values: values.dtype,
        widths: Collection[int] | None = None,
        spelling: Callable[[str], str] = str,
    ) -> None:
        self._export, self._storable = export, storable
        self._widths, self._spelling = widths, spelling
        self._entries: list[dict[str, Any]] = []
        self._blank: list[tuple[str, str]] = []
        export.keep_geometry()

    def columns(self, *places: str, reserved: Collection[str] = ()) -> Arrays:
        """The arrays of these places, each (N,) or (N, width), under names that are free."""
        packed: Arrays = {}
        for place in places:
            arrays = self._export.arrays[place]
            for name in [n for n, v in arrays.items() if v.dtype.kind in "biufUS" and v.size]:
                packed |= self._pack(place, name, arrays.pop(name), {*packed, *reserved})
            if not len(self._export.cells) and place == "cell":
                arrays.clear()
        return packed

    def elements(
        self, *, facets: bool = True, reserved: Collection[str] = ()
    ) -> tuple[list[Array], list[Arrays]]:
        """The vertices and columns of the cells, the tagged facets and the hinges with values."""
        export = self._export
        blocks = {"cell": export.cells}
        if facets and len(export.facets):
            blocks["facet"] = export.take_facets()
        if export.arrays["hinge"]:
            blocks["hinge"] = export.mesh.dual.hinges
        parts: list[Arrays] = []
        for place in blocks:
            places = ("cell", "corner") if place == "cell" else (place,)
            taken = {*reserved, *_clashes(export.arrays[place], parts)}
            parts.append(self.columns(*places, reserved=taken))
        self.note_padding(dict(zip(blocks, parts, strict=True)))
        return list(blocks.values()), parts

    def joined_elements(self, *, facets: bool = True) -> tuple[list[Array], Arrays]:
        """As `elements`, with each column running through all of them."""
        blocks, parts = self.elements(facets=facets)
        return blocks, stacked(parts, [len(block) for block in blocks])

    def note_padding(self, parts: dict[str, Arrays]) -> None:
        """Note which columns each place lacks, since reading runs them through all elements."""
        everywhere = {column for part in parts.values() for column in part}
        for place in sorted(set(parts) - {"hinge"}):
            self._blank += [(place, column) for column in sorted(everywhere - set(parts[place]))]

    def notes(self) -> bytes:
        """The notes as ASCII, or nothing if the columns say it all. Call this last."""
        export = self._export
        notes = {
            "arrays": self._entries,
            "blank": self._blank,
            "names": {n: {int(k): v for k, v in tags.items()} for n, tags in export.names.items()},
            "header": export.header,
        }
        export.names, export.header = {}, {}
        notes = {key: value for key, value in notes.items() if value}
        return json.dumps({"version": 1, **notes}, separators=(",", ":")).encode() if notes else b""

    def _pack(self, place: str, name: str, values: Array, taken: set[str]) -> Arrays:
        entry: dict[str, Any] = {"place": place, "name": name, "dtype": values.dtype.name}
        stored = values
        if values.dtype.kind in "US":
            labels, stored = np.unique(values, return_inverse=True)
            entry |= {"dtype": "str", "labels": [_text(label) for label in labels.tolist()]}
        stored = _ordinary(stored)
        stored = stored.astype(self._storable(stored), copy=False)
        if "labels" not in entry and not _lossless(values, stored):
            target = self._export.target
            notify(f"{target} cannot hold {place} data {{}} in full precision", about=name)
        flat = stored.reshape(len(values), -1)
        spelled = self._spelling(name)
        parts = {spelled: flat[:, 0] if flat.shape[1] == 1 else flat}
        if self._widths is not None and flat.shape[1] not in self._widths:
            parts = {f"{spelled}_{i}": column for i, column in enumerate(flat.T)}
        columns = {unused_name(column, taken): part for column, part in parts.items()}
        same = name in columns and columns[name].shape == values.shape
        if not same or stored.dtype != values.dtype or place == "corner":
            self._entries.append(entry | {"columns": list(columns), "shape": values.shape[1:]})
        return columns


def _clashes(arrays: Arrays, earlier: list[Arrays]) -> set[str]:
    """The earlier columns that cannot be continued by the array of the same name."""

    def form(values: Array | None) -> Any:
        return None if values is None else (values.dtype.kind in "iu", values.shape[1:])

    return {n for part in earlier for n, v in part.items() if form(arrays.get(n)) != form(v)}


def _text(label: str | bytes) -> str:
    return label.decode(errors="replace") if isinstance(label, bytes) else label


def _ordinary(values: Array) -> Array:
    """Numbers in a type that C has, in this machine's byte order."""
    kind, size = values.dtype.kind, values.dtype.itemsize
    dtype = "u1" if kind == "b" else f"f{min(max(size, 4), 8)}" if kind == "f" else f"{kind}{size}"
    return values.astype(dtype, copy=False)


def _lossless(values: Array, converted: Array) -> bool:
    if converted.dtype == values.dtype:
        return True
    with np.errstate(all="ignore"):
        back = converted.astype(values.dtype).reshape(values.shape)
    return np.array_equal(back, values, equal_nan=values.dtype.kind == "f")


def unpack(draft: Draft, notes: bytes) -> None:
    """Give a loaded mesh's arrays the names, shapes and types that they had when it was saved."""
    if not notes:
        return
    try:
        said = json.loads(notes)
        for place, column in said.get("blank", []):
            arrays = {"cell": draft.cell, "facet": draft.facet}[place]
            if column in arrays and not np.nan_to_num(arrays[column]).any():
                del arrays[column]
        restored = [_restored(draft, entry) for entry in said.get("arrays", [])]
        for place, name, values in filter(None, restored):
            getattr(draft, place)[name] = values
        for name, tags in said.get("names", {}).items():
            draft.names[name] = {int(tag): str(label) for tag, label in tags.items()}
        draft.header |= {key: str(value) for key, value in said.get("header", {}).items()}
    except (ValueError, LookupError, TypeError, AttributeError):
        notify("dlc's notes in the file are damaged, so arrays keep their stored names and shapes")


def _restored(draft: Draft, entry: dict[str, Any]) -> tuple[str, str, Array] | None:
    """Take an entry's columns out of the draft, and give the array that they spell."""
    holders = {"point": draft.point, "cell": draft.cell, "corner": draft.cell, "facet": draft.facet}
    arrays, columns = holders.get(entry["place"], {}), entry["columns"]
    if not all(column in arrays for column in columns):
        return None
    values = np.column_stack([arrays[column] for column in columns])
    if values.shape[1] != prod(entry["shape"]):
        return None
    values = values.reshape(len(values), *entry["shape"])
    if "labels" in entry:
        with suppress(IndexError):
            values = np.array(entry["labels"], str)[values.astype(np.int64)]
    elif np.dtype(entry["dtype"]).kind in "biuf":
        converted = values.astype(entry["dtype"])
        values = converted if _lossless(values, converted) else values
    for column in columns:
        del arrays[column]
    return entry["place"], str(entry["name"]), values
