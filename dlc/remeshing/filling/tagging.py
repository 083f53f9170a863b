"""The tags of a filled part's boundary: the input's groups, or else its patches."""

from dataclasses import replace

import numpy as np

from dlc._arrays import Array
from dlc.geometry.coincidence import extent
from dlc.geometry.data import MeshData
from dlc.geometry.periodic import PERIODIC
from dlc.geometry.sets import is_layer
from dlc.surface.reading import Reading

GROUP, CAP = "group", "cap"


def with_tags(reading: Reading) -> MeshData:
    """A surface's data with a "group" for each cell: its own if there are several, and otherwise
    that of its patch. Patches are numbered from 1 for the largest, and named for their kind."""
    mesh = reading.mesh
    groups = mesh.data.cell.get(GROUP, np.zeros(1))
    if groups.ndim == 1 and groups.dtype.kind in "iu" and np.ptp(groups) > 0:
        return mesh.data
    patches = reading.patches
    corners = mesh._chart[mesh.simplices]
    centres = (corners.mean(axis=1) - corners.min(axis=(0, 1))) / extent(corners.reshape(-1, 3))
    shares = mesh.volumes / mesh.measure
    totals = [np.bincount(patches, shares * values).round(6) for values in (*centres.T, -1)]
    order = np.lexsort(totals)  # equal faces go by z, then y, then x
    tags = 1 + np.argsort(order).astype(np.int32)
    names = {tag: f"{reading.primitives[patch].kind}_{tag}" for tag, patch in enumerate(order, 1)}
    return replace(
        mesh.data,
        cell={k: v for k, v in mesh.data.cell.items() if not is_layer(k)} | {GROUP: tags[patches]},
        names={k: v for k, v in mesh.data.names.items() if not is_layer(k)} | {GROUP: names},
    )


def skin_data(given: MeshData, parents: Array) -> MeshData:
    """The data of triangles that lie on the `given` cells `parents`. Where that is -1 they close a
    hole, and get a group of their own and zeros for all else."""
    cell = {name: values[parents] for name, values in given.cell.items()}
    names = {name: dict(tags) for name, tags in given.names.items() if name in cell}
    if (caps := parents < 0).any():
        for values in cell.values():
            values[caps] = values.dtype.type(0)
        tag = max(int(given.cell[name].max()) for name in cell if is_layer(name)) + 1
        cell[GROUP] = np.where(caps, tag, cell[GROUP].astype(np.int64))
        names.setdefault(GROUP, {})[tag] = CAP
    present = set(np.unique(cell[GROUP]).tolist())
    names[GROUP] = {tag: name for tag, name in names.get(GROUP, {}).items() if tag in present}
    header = {key: text for key, text in given.header.items() if key != PERIODIC}
    return MeshData(cell=cell, names=names, header=header)


def solid_data(skin: MeshData, facets: Array, cells: int) -> MeshData:
    """The data of so many `cells`, whose boundary `facets` are the triangles of the `skin`."""
    return MeshData(
        cell={GROUP: np.ones(cells, np.int32)},
        facets=facets,
        facet=skin.cell,
        names={f"facet:{name}": tags for name, tags in skin.names.items()} | {GROUP: {1: "solid"}},
        header=skin.header,
    )
