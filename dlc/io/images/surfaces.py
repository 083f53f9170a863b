"""Closed surfaces round the labels of an image volume, or at one of its levels.

Marching cubes joins the lattice edges that run from a voxel inside to one outside. On a mask each
vertex lies at the middle of its edge. On a grey image it lies where the values, taken as linear
along the edge, reach the level. Nothing is smoothed.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import MeshError
from dlc.geometry.data import header_text
from dlc.io.contents import Contents, Elements, Kind, concatenated
from dlc.io.images.image import Choice, Image

Box = tuple[slice, ...]

_CLEARANCE = 1e-3  # of an edge; a vertex right on a voxel would leave triangles with no area
_SLICES = 32  # how many are looked at to tell labels from grey values
_LISTED = 20


@dataclass
class _Label:
    """The voxels of one value in one layer, and the box that holds them."""

    layer: Array
    value: float
    box: Box
    tag: int
    name: str


def surface_of(image: Image, choice: Choice) -> Contents:
    """The chosen surfaces in world coordinates, wound outward."""
    _check(image)
    stepped = bool(choice.labels) or bool(image.names) or all(map(_is_labels, image.layers))
    if choice.level is not None:
        contents = _at_level(image, choice.level, stepped)
    elif stepped:
        contents = _round_labels(_chosen(list(_labels(image)), choice.labels))
    else:
        raise MeshError(
            f"this image volume has grey values, {_range(image.layers[0])}; say where its surface "
            "lies with --level (level=), or pick one value with --label (label=)"
        )
    contents.points = contents.points @ image.lattice[:3] + image.lattice[3]
    for part in contents.elements if np.linalg.det(image.lattice[:3]) < 0 else ():
        part.vertices = part.vertices.reshape(-1, 3)[:, ::-1].ravel()
    contents.header = image.header() | ({"voxels": header_text(image.lattice)} if stepped else {})
    return contents


def _check(image: Image) -> None:
    values = image.layers[0]
    if values.dtype.kind not in "biuf":
        raise MeshError("the image volume holds colours or complex numbers; save one channel of it")
    if values.ndim != 3 or min(values.shape) < 2:
        size = " × ".join(map(str, values.shape))
        raise MeshError(f"a picture of {size} is no image volume, and has no surface")
    if not np.isfinite(image.lattice).all() or np.linalg.matrix_rank(image.lattice[:3]) < 3:
        raise MeshError("the header of the image volume gives its voxels no size or no place")


def _range(values: Array) -> str:
    least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    return f"from {float(least):g} to {float(most):g}"


def _foreground(values: Array) -> Array:
    """The voxels that hold a label. The background is 0, or the least value if none is 0."""
    background = 0 if (values == 0).any() else np.fmin.reduce(values, axis=None)
    return (values != background) & (values == values)


def _box(inside: Array) -> Box:
    """The least box that holds the voxels, of which there are some."""
    plane = np.asarray(inside.any(axis=2))
    filled = map(np.flatnonzero, (plane.any(axis=1), plane.any(axis=0), inside.any(axis=(0, 1))))
    return tuple(slice(rows[0], rows[-1] + 1) for rows in filled)


def _is_labels(values: Array) -> bool:
    """Whether there is one value besides the background, or whole values that lie in lumps.

    A value lies in lumps if most of its voxels have it in common with their neighbours.
    """
    inside = _foreground(values)
    held = values.T[inside.T]
    if (held == held[:1]).all():
        return True
    boxed = values[_box(inside)]
    sample = boxed[:, :, :: boxed.shape[2] // _SLICES + 1]
    distinct, codes = np.unique(np.nan_to_num(sample), return_inverse=True)
    if (distinct != np.rint(distinct)).any():
        return False
    here = np.concatenate([codes[1:], codes[:, 1:]], axis=None)
    there = np.concatenate([codes[:-1], codes[:, :-1]], axis=None)
    ends = np.bincount(np.concatenate([here, there]), minlength=len(distinct))
    shared = 2 * np.bincount(here[here == there], minlength=len(distinct))
    return bool(np.mean(2 * shared > ends) >= 0.5)


def _labels(image: Image) -> Iterator[_Label]:
    """Every label that has voxels. Its tag is its value, unless an earlier layer has taken that."""
    from scipy.ndimage import find_objects

    taken = {0}
    for depth, layer in enumerate(image.layers):
        if not (inside := _foreground(layer)).any():
            continue
        outer = _box(inside)
        held = layer[outer][inside[outer]]
        distinct = np.unique(held)
        codes = np.zeros(inside[outer].shape, np.min_scalar_type(len(distinct)))
        codes[inside[outer]] = np.searchsorted(distinct, held) + 1
        for value, inner in zip(distinct.tolist(), find_objects(codes), strict=True):
            own = value == np.rint(value) and abs(value) < 2**31 and value not in taken
            taken.add(tag := int(value) if own else max(taken) + 1)
            pairs = zip(outer, inner, strict=True)
            box = tuple(slice(a.start + b.start, a.start + b.stop) for a, b in pairs)
            yield _Label(layer, value, box, tag, image.names.get((depth, value), ""))


def _chosen(labels: list[_Label], wanted: tuple[int | str, ...]) -> list[_Label]:
    if not labels:
        raise MeshError("the image volume is empty: all its voxels have the same value")
    listed = [f"{label.tag} ({label.name})" if label.name else str(label.tag) for label in labels]
    offer = ", ".join(listed[:_LISTED]) + ", ..." * (len(listed) > _LISTED)
    if not wanted and len(labels) > 1:
        notify(f"each of the labels {offer} became a closed surface; --label (label=) picks some")
    chosen: dict[int, _Label] = {}
    for key in [part for given in wanted for part in _parts(given)] or ["all"]:
        word = str(key).casefold()
        found = [label for label in labels if word in (str(label.tag), label.name.casefold())]
        if not found and word != "all":
            raise MeshError(f"no voxel has the label {key!r}; the labels are {offer}")
        chosen |= {label.tag: label for label in found or labels}
    return list(chosen.values())


def _parts(key: int | str) -> list[int | str]:
    """The numbers in a text such as "2,41". A name may have commas of its own."""
    listed = isinstance(key, str) and re.fullmatch(r"\s*-?\d+(\s*,\s*-?\d+)*\s*", key)
    return [int(word) for word in str(key).split(",")] if listed else [key]


def _round_labels(labels: list[_Label]) -> Contents:
    pieces = []
    for label in labels:
        points, triangles = _marching_cubes(label.layer[label.box] == label.value, label.box)
        tags = {"label": np.full(len(triangles), label.tag, np.int32)}
        pieces.append(Contents(points, [Elements.alike(Kind.POLYGON, triangles, tags)]))
        if _reaches_the_border(label.box, label.layer):
            notify(
                "the label {} reaches the border of the image, and is closed there by a flat cap",
                about=label.name or str(label.tag),
            )
    contents = concatenated(pieces)
    if names := {label.tag: label.name for label in labels if label.name}:
        contents.names["label"] = names
    return contents


def _at_level(image: Image, level: float, stepped: bool) -> Contents:
    """The surface round the values from `level` up, or round the lower ones if they lie within."""
    values = image.layers[0] if len(image.layers) == 1 else np.maximum.reduce(image.layers)
    above, below = values >= np.float64(level), values < np.float64(level)
    if not above.any() or not below.any():
        raise MeshError(f"the image has no level {level:g}: its values run {_range(values)}")
    border = np.concatenate([above.take([0, -1], axis) for axis in range(3)], axis=None)
    inside = below if border.mean() > 0.5 else above  # as for a signed distance
    box = _box(inside)
    points, triangles = _marching_cubes(inside[box], box)
    if _reaches_the_border(box, values):
        notify("the surface reaches the border of the image, and is closed there by a flat cap")
    if not stepped:
        points = _interpolated(points, values, level)
    return Contents(points, [Elements.alike(Kind.POLYGON, triangles)])


def _reaches_the_border(box: Box, values: Array) -> bool:
    return any(s.start == 0 or s.stop == n for s, n in zip(box, values.shape, strict=True))


def _marching_cubes(inside: Array, box: Box) -> tuple[Array, Array]:
    """The middles of the crossed edges as indices into the whole image, and outward triangles."""
    import pyvista

    padded = np.pad(inside, 1).view(np.uint8)
    grid = pyvista.ImageData(dimensions=padded.shape)
    grid.point_data["inside"] = padded.ravel(order="F")
    surface = grid.contour([0.5], compute_scalars=False, method="flying_edges")
    points = np.array(surface.points, np.float64) + [side.start - 1 for side in box]
    return points, np.array(surface.regular_faces)


def _interpolated(middles: Array, values: Array, level: float) -> Array:
    """The middles of edges, moved to the level. Those beside no value, as on a cap, stay."""
    low, high = np.floor(middles), np.ceil(middles)
    first, second = (
        values[tuple(np.clip(end, 0, np.array(values.shape) - 1).astype(np.intp).T)].astype(float)
        for end in (low, high)
    )
    known = np.isfinite(first) & np.isfinite(second) & (first != second)
    share = np.divide(level - first, second - first, out=np.full(len(low), 0.5), where=known)
    return low + (high - low) * np.clip(share, _CLEARANCE, 1 - _CLEARANCE)[:, None]
