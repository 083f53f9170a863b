"""The cells and facets that the caller wants kept exactly."""

import re
from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.geometry.manifold import Manifold
from dlc.remeshing.tags import listed_places

Keep = str | int | Sequence[str | int] | Array | None

_LISTED = 12  # groups that an error names


def chosen_groups(mesh: Manifold, keep: Keep) -> tuple[Array, Array]:
    """(C,) whether `keep` names each cell, and likewise for each row of `data.facets`."""
    cells = np.zeros(len(mesh.simplices), np.bool_)
    listed = np.zeros(0 if mesh.data.facets is None else len(mesh.data.facets), np.bool_)
    if keep is None:
        return cells, listed
    if np.asarray(keep).dtype == np.bool_:
        if np.shape(keep) != cells.shape:
            raise DomainError(
                f"a mask of cells to keep needs the shape {cells.shape}, not {np.shape(keep)}"
            )
        return np.array(keep), listed
    for group in keep if isinstance(keep, Sequence | np.ndarray) and np.ndim(keep) else [keep]:
        if not isinstance(group, str | Integral):
            raise DomainError(f"a group to keep is a name or a whole number, not {group!r}")
        if (found := _members(mesh.data.cell, mesh.data.names, "", str(group))).any():
            cells |= found
        elif (found := _members(mesh.data.facet, mesh.data.names, "facet:", str(group))).any():
            listed |= found
        else:
            raise DomainError(f"no cell or facet is in a group {group!r}; {_known_groups(mesh)}")
    return cells, listed


def kept_facets(mesh: Manifold, cells: Array, listed: Array, *, boundary: bool) -> Array:
    """(F,) whether a facet is of the kept `cells`, is `listed`, or is on the kept `boundary`."""
    facets = mesh.complex.cell_faces(mesh.dimension - 1)
    kept = (np.bincount(facets.ravel()) == 1) & boundary
    kept[facets[cells]] = True
    places = listed_places(mesh)[listed]
    kept[places[places >= 0]] = True
    return kept


def _members(
    arrays: Mapping[str, Array], names: Mapping[str, Mapping[int, str]], prefix: str, group: str
) -> Array:
    """Which rows are in a group. It is a tag's name, `ARRAY=TAG`, an array of flags, or a tag of
    the array "group", or else of the first array that has it."""
    labels = _labels(arrays)
    searches = [(name, group) for name in labels]
    if (field := group.partition("=")[0]) in labels and "=" in group:
        searches = [(field, group.partition("=")[2])]
    for name, tag in searches:
        tags = [key for key, title in names.get(prefix + name, {}).items() if title == tag]
        if not tags and tag.removeprefix("-").isdecimal():
            if len(searches) > 1 and "group" in labels and name != "group":
                continue
            tags = [int(tag)]
        if (found := np.isin(labels[name], tags)).any():
            return found.max(axis=1)
    if group in labels and labels[group].min(initial=0) == 0 and labels[group].max(initial=0) == 1:
        return labels[group].max(axis=1) > 0
    return np.zeros(1, np.bool_)


def _labels(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """The arrays of tags, as columns. An element's further groups, in "group:2" and so on, join
    its first."""
    columns: dict[str, list[Array]] = {}
    for name, values in arrays.items():
        if values.dtype.kind in "iub" and values.size and name != "color":
            columns.setdefault(re.sub(r":\d+$", "", name), []).append(
                values.reshape(len(values), -1)
            )
    return {name: np.hstack(parts) for name, parts in columns.items()}


def _known_groups(mesh: Manifold) -> str:
    groups = [title for tags in mesh.data.names.values() for title in tags.values()]
    for arrays in (mesh.data.cell, mesh.data.facet):
        for name, values in _labels(arrays).items():
            groups += [f"{name}={int(tag)}" for tag in np.unique(values)[:_LISTED]]
    if not groups:
        return "the mesh has no tags"
    return f"there are {', '.join(groups[:_LISTED])}" + ", ..." * (len(groups) > _LISTED)
