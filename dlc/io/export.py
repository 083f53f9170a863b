"""A mesh on its way out, which keeps account of what has been written."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dlc._arrays import Array
from dlc._notices import notify
from dlc.errors import FileError, MeshError
from dlc.geometry.coincidence import extent, first_equal_rows
from dlc.geometry.manifold import Manifold
from dlc.geometry.sets import layer_name
from dlc.io.companions import carried
from dlc.io.contents import Arrays, picked
from dlc.io.geometry import geometry_arrays
from dlc.io.skin import facet_values, outer_facets, skin_names

Given = Mapping[str, ArrayLike] | None

# What other programs call the arrays that have a meaning, and the widths that those may have.
_ALIASES = {
    "color": ("color", "RGB", "RGBA", "Colors"),
    "normal": ("normal", "Normals"),
    "uv": ("uv", "TCoords", "Texture Coordinates"),
    "group": ("group", "gmsh:physical", "medit:ref", "CellEntityIds"),
    "entity": ("entity", "gmsh:geometrical"),
}
_SHAPES = {"color": [(3,), (4,)], "normal": [(3,)], "uv": [(2,)]}
# The entries of a header that are too long to quote.
_HEADER = {
    "voxels": "the lattice of voxels",
    "periodic": "the periodic faces",
    "volume_geometry": "the volume geometry, which registers the surface to its image",
    "node_surface": "which sets of nodes are surfaces",
    "gifti": "the GIFTI metadata",
    "colors": "the colours of labels",
}


@dataclass
class Export:
    """Writers take out of this what their format holds, and `report` names what is left.

    Attributes:
        target: the suffix of the file, or the name of the library.
        arrays: for "point", "cell", "corner", "facet" and "hinge", the arrays yet to be written.
        results: the place and name of each array that the caller added to the mesh's own.
        painted: whether the caller gave vertex colours, which the mesh's own looks must not hide.
        quadratic: whether a deck is to have elements of second order.
        path: the file, if it is one.
        beside: further files that a writer wants in its folder, by name.
    """

    mesh: Manifold
    target: str
    cells: Array
    facets: Array
    arrays: dict[str, Arrays]
    names: dict[str, dict[int, str]]
    header: dict[str, str]
    results: list[tuple[str, str]]
    geometry_kept: bool = False
    painted: bool = False
    quadratic: bool = False
    path: Path = Path()
    beside: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def of(cls, mesh: Manifold, target: str, point: Given, cell: Given, hinge: Given) -> "Export":
        """A mesh with its own data and more. On a surface, hinges are points."""
        if not isinstance(mesh, Manifold):
            raise MeshError(f"expected a dlc.Manifold, not a {type(mesh).__name__}; use dlc.load")
        data = mesh.data
        arrays = {p: dict(getattr(data, p)) for p in ("point", "cell", "corner", "facet")}
        facets = np.empty((0, mesh.dimension), np.int32) if data.facets is None else data.facets
        names = {name: dict(tags) for name, tags in data.names.items()}
        arrays["hinge"] = {}
        export = cls(mesh, target, mesh.simplices, facets, arrays, names, dict(data.header), [])
        if hinge:
            export._add("point" if mesh.dimension == 2 else "hinge", hinge, len(mesh.dual.hinges))
        export._add("point", point or {}, mesh.vertex_count)
        export._add("cell", cell or {}, len(mesh.simplices))
        given = ("point", "color") in export.results
        export.painted = given and export.find("point", "color") == "color"
        return export

    def _add(self, place: str, given: Mapping[str, ArrayLike], rows: int) -> None:
        for name, listed in given.items():
            values = _checked(place, name, listed, rows)
            earlier = self.arrays[place].get(name, values)
            if earlier is not values and not _equal(earlier, values):
                notify(
                    f"the new {place} data {{}} replaces the mesh's own in the output", about=name
                )
            self.arrays[place][name] = values
            self.results.append((place, name))

    @property
    def points(self) -> Array:
        """(V, 3) coordinates, padded or cut."""
        points = self.mesh._chart
        return points[:, :3] if points.shape[1] >= 3 else np.pad(points, ((0, 0), (0, 1)))

    def find(self, place: str, meaning: str) -> str | None:
        """The name of the array in a place that is fit to be the colour, the normal and so on."""
        for name in _ALIASES.get(meaning, (meaning,)):
            values = self.arrays[place].get(name)
            if values is not None and _fits(meaning, values, 2 if place == "corner" else 1):
                return name
        return None

    def take(self, place: str, meaning: str) -> Array | None:
        """Take out the array that `find` finds."""
        name = self.find(place, meaning)
        return None if name is None else self.arrays[place].pop(name)

    def take_tags(self, place: str, meaning: str) -> tuple[Array | None, dict[int, str]]:
        """Take out an array of tags, with the names of the tags."""
        name = self.find(place, meaning)
        if name is None:
            return None, {}
        key = f"facet:{name}" if place == "facet" else name
        return self.arrays[place].pop(name), self.names.pop(key, {})

    def take_groups(self, place: str, count: int) -> tuple[Array, dict[int, str]]:
        """Take out the layers of groups as (count, layers), with their names. None is negative."""
        layers: list[Array] = []
        names: dict[int, str] = {}
        while name := self.find(place, meaning := layer_name(len(layers))):
            if self.arrays[place][name].min(initial=0) < 0:
                break
            tags, named = self.take_tags(place, meaning)
            layers, names = [*layers, np.asarray(tags, np.int64)], named | names
        return np.column_stack(layers or [np.zeros(count, np.int64)]), names

    def take_reference(self, key: str) -> str:
        """Take out the header's name of another file, and see that it will resolve."""
        text, copies = carried(self.header.pop(key, ""), self.path)
        self.beside |= copies
        return text

    def take_sole_name(self, meaning: str) -> str:
        """Take out the cells' tags if they are all one, and give its name."""
        name = self.find("cell", meaning)
        if name is None or np.ptp(self.arrays["cell"][name]):
            return ""
        tag = int(self.arrays["cell"].pop(name)[0])
        return self.names.pop(name, {}).get(tag, str(tag))

    def take_facets(self) -> Array:
        """Take out the tagged facets."""
        facets, self.facets = self.facets, self.facets[:0]
        return facets

    def keep_geometry(self) -> None:
        """Add the arrays from which `dlc.load` restores a metric and further coordinates."""
        if self.cells.shape[1] > self.mesh.dimension:
            point, cell = geometry_arrays(self.mesh)
            self.arrays["point"] |= point
            self.arrays["cell"] |= cell
            self.geometry_kept = True

    def reduce_to_surface(self, *, edges: bool = False) -> None:
        """Replace tetrahedra by their skin, or by nothing if they have none and `edges` will do."""
        if self.mesh.dimension == 2:
            return
        if len(self.mesh.complex.boundary_facets):
            owners, self.cells = outer_facets(self.mesh)
            left = "their outer surface"
        elif edges and self.arrays["hinge"]:
            owners, self.cells, left = np.empty(0, np.int64), self.cells[:0, :3], "their edges"
        else:
            raise FileError(
                f"{self.target} cannot hold tetrahedra, and this closed 3-manifold has no surface; "
                "use .vtu, .msh or .npz"
            )
        notify(f"{self.target} cannot hold tetrahedra, so it has only {left}; .vtu holds them")
        own = facet_values(self.mesh, self.cells)
        self.arrays["cell"] = picked(self.arrays["cell"], owners) | own
        self.names = skin_names(self.mesh)
        self.arrays["facet"], self.facets = {}, self.cells[:0, :2]

    def single_precision(self, points: Array) -> Array:
        """Coordinates as float32, with a notice if that changes them."""
        rounded = points.astype(np.float32)
        if error := float(np.abs(rounded - points).max()):
            size = extent(points) or 1.0
            notify(
                f"{self.target} holds only single precision (float32), which moves points by up "
                f"to {error:.2g}, or {error / size:.1g} of the mesh's size; .ply keeps them exactly"
            )
        return rounded

    def note_soup(self) -> None:
        """Tell what is lost in a format that is welded when it is read."""
        used = np.flatnonzero(np.bincount(self.cells.ravel()))
        firsts = first_equal_rows(self.points[used].astype(np.float32))
        if twins := np.count_nonzero(firsts != np.arange(len(used))):
            notify(f"{self.target} cannot keep apart {twins:,} vertices that coincide with others")

    def report(self) -> None:
        """Name, in one notice, all that no writer took."""
        if lost := list(self._left()):
            notify(f"{self.target} cannot hold {'; '.join(lost)}. An .npz file holds everything")

    def _left(self) -> Iterator[str]:
        points = self.mesh.points
        if not self.geometry_kept:
            if not self.mesh.embedded:
                yield "the metric, so lengths will be those between the points"
            if points is not None and points.shape[1] > 3:
                yield f"{points.shape[1]} coordinates, so it has only the first three"
        for place, arrays in self.arrays.items():
            if arrays:
                yield f"the {place} data {', '.join(map(repr, arrays))}"
        if len(self.facets):
            yield f"the {len(self.facets):,} tagged facets"
        if named := [name for name, tags in self.names.items() if tags]:
            yield f"the names of the tags in {', '.join(map(repr, named))}"
        yield from dict.fromkeys(
            _HEADER.get(key.partition(":")[0], f"the {key.replace('_', ' ')} {value!r}")
            for key, value in self.header.items()
        )


def _checked(place: str, name: str, listed: ArrayLike, rows: int) -> Array:
    if not isinstance(name, str) or not name:
        raise MeshError(f"{place} data must be named by strings that are not empty, not {name!r}")
    try:
        values = np.asarray(listed)
    except ValueError as error:
        raise MeshError(f"{place} data {name!r} is not a rectangular array") from error
    if values.dtype.kind == "O":
        raise MeshError(f"{place} data {name!r} holds Python objects; give numbers or strings")
    if values.shape[:1] != (rows,):
        raise MeshError(f"{place} data {name!r} has shape {values.shape}, but needs {rows} rows")
    return values


def _equal(first: Array, second: Array) -> bool:
    return np.array_equal(first, second, equal_nan=first.dtype.kind == second.dtype.kind == "f")


def _fits(meaning: str, values: Array, leading: int) -> bool:
    if meaning not in _SHAPES:
        tags = values.ndim == 1 and values.dtype.kind in "iu"
        return tags and values.min(initial=0) > -(2**31) and values.max(initial=0) < 2**31
    typed = values.dtype == np.uint8 if meaning == "color" else values.dtype.kind == "f"
    return typed and values.shape[leading:] in _SHAPES[meaning]
