"""Our own format: a NumPy archive, without pickles, that holds any Manifold exactly."""

import json
from math import prod
from typing import BinaryIO
from urllib.parse import quote, unquote
from zipfile import BadZipFile, ZipFile

import numpy as np
from numpy.lib import format as npy

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError
from dlc.geometry import metrics
from dlc.geometry.data import MeshData
from dlc.geometry.manifold import Manifold
from dlc.io.contents import Arrays
from dlc.io.export import Export
from dlc.io.source import Source, check_count
from dlc.topology.complex import SimplicialComplex

VERSION = 1
_MOST_UNUSED = 10_000_000


def read(source: Source) -> Manifold:
    """The manifold that `write` stored, checked as if its parts were a caller's."""
    with source.archive("an .npz") as archive:
        try:
            stored = {n.removesuffix(".npy"): _member(archive, n) for n in archive.namelist()}
        except BadZipFile as error:
            raise FileError("the archive is damaged: a member fails its checks") from error
    if "format_version" not in stored or "simplices" not in stored:
        raise FileError(
            f"not a dlc .npz: it has {sorted(stored)[:8]} and needs 'format_version' and "
            "'simplices'; give such arrays to dlc.Manifold.from_points"
        )
    if (version := int(stored["format_version"])) > VERSION:
        raise FileError(f"it has format version {version}, from a newer dlc; upgrade dlc")
    source.limits._check_cells(len(stored["simplices"]))
    source.limits._check_dimension(stored["simplices"].shape[-1] - 1)
    return _manifold(stored)


def _member(archive: ZipFile, name: str) -> Array:
    with archive.open(name) as member:
        old = npy.read_magic(member) == (1, 0)
        try:
            shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
                member
            )
        except Exception as error:  # numpy hands the header to Python's parser and tokenizer
            raise FileError(f"the header of {name!r} is damaged") from error
        if dtype.hasobject:
            raise FileError(f"{name!r} holds pickled objects, which are never loaded")
        room = archive.getinfo(name).file_size // max(dtype.itemsize, 1)
        check_count(prod(shape), room, f"values in {name!r}")
        member.seek(0)
        return npy.read_array(member, allow_pickle=False)


def _manifold(stored: Arrays) -> Manifold:
    points = metrics.checked_points(stored["points"]) if "points" in stored else None
    count = int(stored["vertex_count"]) if points is None else len(points)
    if points is None and count > stored["simplices"].size + _MOST_UNUSED:
        raise FileError(f"its count of {count:,} vertices is far more than its cells can use")
    complex = SimplicialComplex(stored["simplices"], vertex_count=count)
    data = _data(stored)
    if "edge_lengths" not in stored:
        return Manifold.from_points(stored["points"], complex.simplices, data=data)
    if not np.array_equal(stored["edges"], complex.faces(1)):
        raise FileError("its 'edges' are not the sorted edges of its 'simplices'")
    metric, on = None, None
    if points is not None and "metric" in stored:
        place: metrics.Place = "cells" if stored["metric_on"] == "cells" else "vertices"
        metric, on = metrics.checked_tensors(complex, points.shape[1], stored["metric"], place)
    lengths = stored["edge_lengths"]
    return Manifold._assemble(
        complex, points=points, lengths=lengths, metric=metric, metric_on=on, data=data
    )


def _data(stored: Arrays) -> MeshData:
    def arrays(place: str) -> Arrays:
        prefix = f"{place}/"
        return {unquote(k[len(prefix) :]): v for k, v in stored.items() if k.startswith(prefix)}

    if hinge := arrays("hinge"):
        names = ", ".join(map(repr, hinge))
        notify(f"the hinge data {names} is no part of the mesh; numpy.load reads it from the file")
    said = json.loads(str(stored.get("notes", "{}")))
    return MeshData(
        point=arrays("point"),
        cell=arrays("cell"),
        corner=arrays("corner"),
        facets=stored.get("facets"),
        facet=arrays("facet"),
        names={
            n: {int(k): v for k, v in tags.items()} for n, tags in said.get("names", {}).items()
        },
        header=said.get("header", {}),
    )


def write(file: BinaryIO, export: Export) -> None:
    """Write the arrays that docs/files.md lists."""
    mesh = export.mesh
    stored: dict[str, Array | int | str] = {
        "format_version": VERSION,
        "simplices": mesh.simplices,
        "vertex_count": mesh.vertex_count,
    }
    if mesh.points is not None:
        stored["points"] = mesh.points
    if not mesh.embedded:
        stored |= {"edges": mesh.edges, "edge_lengths": mesh.edge_lengths}
    if isinstance(mesh.metric, np.ndarray):
        stored |= {"metric": mesh.metric, "metric_on": str(mesh.metric_on)}
    elif mesh.metric is not None:
        notify("a metric function cannot be stored, so the file has the edge lengths that it gave")
    if mesh.data.facets is not None:
        stored["facets"] = export.take_facets()
    if export.arrays["hinge"]:
        stored["hinges"] = mesh.dual.hinges
    for place, arrays in export.arrays.items():
        stored |= {f"{place}/{quote(name, safe=' :')}": values for name, values in arrays.items()}
        arrays.clear()
    if export.names or export.header:
        names = {n: {int(k): v for k, v in tags.items()} for n, tags in export.names.items()}
        stored["notes"] = json.dumps({"names": names, "header": export.header})
    export.names, export.header, export.geometry_kept = {}, {}, True
    np.savez(file, **stored)  # type: ignore[arg-type]
