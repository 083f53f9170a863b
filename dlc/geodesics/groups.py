"""The parts of a mesh that have a name or a label."""

import numpy as np

from dlc._arrays import Array
from dlc.errors import DomainError
from dlc.geodesics.stars import cells_holding
from dlc.geometry.manifold import Manifold
from dlc.topology.faces import local_faces

_MOST_LISTED = 12


def named_faces(mesh: Manifold, name: str) -> list[Array]:
    """The vertices (F, k) of the faces that a name stands for, in an array for each size of face.

    The name is "boundary", that of a group, or "ARRAY=VALUE" for whatever has that label.
    """
    if name == "boundary":
        if len(mesh.complex.boundary_facets) == 0:
            raise DomainError("the mesh is closed, so it has no boundary to measure from")
        return [mesh.complex.boundary_facets]
    found = [
        faces
        for place, array, tag in _groups(mesh).get(name) or _labels(mesh, name)
        for faces in _marked(mesh, place, getattr(mesh.data, place)[array] == tag)
    ]
    if not found:
        raise DomainError(f"no vertex, facet or cell of the mesh belongs to {name!r}")
    return found


def masked_faces(mesh: Manifold, mask: Array) -> list[Array]:
    """`named_faces` for a truth value at each vertex or in each cell."""
    counts = {"point": mesh.vertex_count, "cell": len(mesh.simplices)}
    places = [place for place, count in counts.items() if mask.shape == (count,)]
    if not places:
        raise DomainError(
            f"a region has a truth value for each of the {counts['point']:,} vertices or each of "
            f"the {counts['cell']:,} cells, but this one has shape {mask.shape}"
        )
    if len(places) > 1:
        raise DomainError(
            "there are as many vertices as cells, so give the region as mesh.simplices[mask]"
        )
    if not (found := _marked(mesh, places[0], mask)):
        raise DomainError("the region is empty")
    return found


def _marked(mesh: Manifold, place: str, mask: Array) -> list[Array]:
    """The marked cells or facets; or every face of which all the vertices are marked."""
    if place != "point":
        faces = mesh.simplices if place == "cell" else np.asarray(mesh.data.facets)
        return [faces[mask]] if mask.any() else []
    counts, found = mask[mesh.simplices].sum(axis=1), []
    for size in np.unique(counts[counts > 0]):
        cells = mesh.simplices[counts == size]
        faces = cells[mask[cells]].reshape(-1, size)
        if size <= mesh.dimension:
            faces = np.unique(np.sort(faces, axis=1), axis=0)
        if size < counts.max():  # leave out the faces of larger ones
            rows, holders = cells_holding(mesh, faces)
            faces = np.delete(faces, rows[counts[holders] > size], axis=0)
        found += [faces] * (len(faces) > 0)
    return found


def _groups(mesh: Manifold) -> dict[str, list[tuple[str, str, object]]]:
    """For each name, the place, the array and the tag of everything that bears it."""
    groups: dict[str, list[tuple[str, str, object]]] = {}
    for key, tags in mesh.data.names.items():
        array = key.removeprefix("facet:")
        for place in ("cell", "point") if array == key else ("facet",):
            if np.ndim(getattr(mesh.data, place).get(array)) == 1:
                for tag, name in tags.items():
                    groups.setdefault(name, []).append((place, array, tag))
    return groups


def _labels(mesh: Manifold, text: str) -> list[tuple[str, str, object]]:
    """The same for "ARRAY=VALUE". The array may begin with "point:", "facet:" or "cell:"."""
    wanted, _, value = text.rpartition("=")
    try:
        tag = float(value)
    except ValueError:
        tag = None
    found: list[tuple[str, str, object]] = [
        (place, array, tag)
        for place in ("cell", "facet", "point")
        for array, values in getattr(mesh.data, place).items()
        for stem in [_without_count(array)]
        if wanted in (array, stem, f"{place}:{stem}") and values.ndim == 1
        if values.dtype.kind in "biuf" and (array in (wanted, stem) or tag != 0)
    ]
    if tag is None or not found:
        raise DomainError(
            f'a source is "boundary", a group or ARRAY=VALUE, not {text!r}; {_choices(mesh)}'
        )
    found = [row for row in found if (getattr(mesh.data, row[0])[row[1]] == tag).any()]
    if len(places := sorted({row[0] for row in found})) > 1:
        options = " or ".join(f"{place}:{text}" for place in places)
        raise DomainError(f"{text!r} labels different kinds of thing; say {options}")
    return found


def _without_count(array: str) -> str:
    """The name "group" for "group:2", which holds each element's second group."""
    stem, _, count = array.rpartition(":")
    return stem if stem and count.isdecimal() else array


def _choices(mesh: Manifold) -> str:
    arrays = {
        _without_count(array)
        for place in ("cell", "facet", "point")
        for array, values in getattr(mesh.data, place).items()
        if values.ndim == 1 and values.dtype.kind in "biu"
    }
    return "the mesh has " + " and ".join(
        f"the {kind} {', '.join(map(repr, names[:_MOST_LISTED]))}"
        + ", ..." * (len(names) > _MOST_LISTED)
        if names
        else f"no {kind}"
        for kind, names in (("groups", sorted(_groups(mesh))), ("arrays of labels", sorted(arrays)))
    )


def outer_facets(cells: Array) -> Array:
    """The facets (F, n) that just one of these cells (K, n + 1) has."""
    n = cells.shape[1] - 1
    facets = np.sort(cells, axis=1)[:, local_faces(n, n - 1)].reshape(-1, n)
    facets = facets[np.lexsort(facets.T)]
    fresh = np.concatenate([[True], (facets[1:] != facets[:-1]).any(axis=1), [True]])
    return facets[fresh[:-1] & fresh[1:]]
