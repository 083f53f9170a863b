"""What `transport`, `field` and `geodesic` share: places, vectors, and writing the results."""

from collections.abc import Callable, Mapping, Sequence
from math import isfinite
from typing import TYPE_CHECKING

from typer import BadParameter

from dlc._notices import notify
from dlc.commands.options import MeshInput, Outputs
from dlc.commands.picture import RESULT_SUFFIXES, Picture, is_picture
from dlc.commands.report import counted
from dlc.errors import DomainError

if TYPE_CHECKING:
    from dlc._arrays import Array
    from dlc.geodesics.locations import Location
    from dlc.geometry.manifold import Manifold
    from dlc.render.scene import Scene

Place = int | tuple[float, ...]  # a number, or a point that stands for whatever is nearest
Arrays = Mapping[str, "Array"]
_FEW = 16  # points, for which a pass over the vertices is quicker than a tree


def parse_vector(text: str, option: str) -> tuple[float, ...]:
    """Coordinates written like 1,0,-0.5."""
    try:
        numbers = tuple(map(float, text.split(",")))
    except ValueError:
        numbers = ()
    if len(numbers) < 2 or not all(map(isfinite, numbers)):
        raise BadParameter(f"{text!r} is not coordinates such as 1,0,-0.5", param_hint=option)
    return numbers


def parse_place(text: str, option: str) -> Place:
    """A number such as 12, or a point such as 1,0,-0.5."""
    if "," in text:
        return parse_vector(text, option)
    if not text.strip().isdecimal() or len(text) > 18:
        raise BadParameter(
            f"{text!r} is neither a number from 0 up nor a point such as 1,0,-0.5",
            param_hint=option,
        )
    return int(text)


def only(values: list[str] | None, option: str, advice: str = "") -> str | None:
    """The value of an option that must not be repeated, which typer would allow in silence."""
    if values and len(values) > 1:
        raise BadParameter(f"it can be given only once{advice}", param_hint=option)
    return values[0] if values else None


def find_cell(mesh: "Manifold", place: Place) -> int:
    """The cell with this number, or the one that holds the nearest point to this one."""
    from dlc.geodesics.locations import locate
    from dlc.topology.checks import indices

    if isinstance(place, int):
        return int(indices(place, len(mesh.simplices), "cell"))
    return int(locate(mesh, place).cell)


def find_vertex(mesh: "Manifold", place: Place) -> int:
    """The vertex with this number, or the nearest to this point, with a notice if that is far."""
    from dlc.geodesics.locations import checked_points, notify_if_far
    from dlc.topology.checks import indices

    if isinstance(place, int):
        return int(indices(place, mesh.vertex_count, "vertex"))
    point = checked_points(mesh, [place])
    vertices = nearest_vertices(mesh, point)
    notify_if_far(mesh, point, mesh._chart[vertices], "vertex")
    return int(vertices[0])


def find_places(mesh: "Manifold", places: Sequence[Place]) -> "list[int | Location]":
    """A vertex for each number, and for each point its location, or its vertex if it is one."""
    import numpy as np

    from dlc.geodesics.locations import (
        Location,
        checked_points,
        locate,
        nearest_corners,
        used_vertices,
    )

    found: list[int | Location] = [place if isinstance(place, int) else -1 for place in places]
    if numbers := [place for place in places if isinstance(place, int)]:
        used_vertices(mesh, numbers)
    if rows := [row for row, place in enumerate(places) if not isinstance(place, int)]:
        located = locate(mesh, np.array([checked_points(mesh, places[row]) for row in rows]))
        corners = nearest_corners(mesh, located).tolist()
        for row, cell, weights, corner in zip(rows, *located, corners, strict=True):
            found[row] = corner if weights.max() == 1 else Location(int(cell), weights)
    return found


def nearest_vertices(mesh: "Manifold", points: "Array") -> "Array":
    """(K,) the used vertex that is nearest to each of `points` (K, d)."""
    (used,) = mesh.complex.used.nonzero()
    if len(points) > _FEW:
        from scipy.spatial import KDTree

        return used[KDTree(mesh._chart[used]).query(points)[1]]
    candidates = mesh._chart[used]
    return used[[((candidates - point) ** 2).sum(axis=1).argmin() for point in points]]


def place_words(mesh: "Manifold", place: "int | Location") -> str:
    """A vertex or a location, for people to read."""
    from dlc.geodesics.locations import positions, written

    return f"vertex {place}" if isinstance(place, int) else written(positions(mesh, place))


def in_space(vector: tuple[float, ...], d: int) -> tuple[float, ...]:
    """`vector` without a third coordinate of 0, if the mesh lies in the plane and has none."""
    return vector[:2] if d == 2 and vector[2:] == (0,) else vector


def local_vector(
    mesh: "Manifold", vector: tuple[float, ...] | None, frame: "Array | None", place: str
) -> "Array":
    """(n,) a user's vector in a frame; an ambient one loses its normal part."""
    import numpy as np

    from dlc.connection.paths import checked_vectors
    from dlc.geodesics.locations import written

    if vector is None:
        return np.eye(mesh.dimension)[0]
    if frame is None:
        return checked_vectors(vector, mesh.dimension, ambient=False)
    given = checked_vectors(in_space(vector, len(frame)), len(frame), ambient=True)
    local = np.linalg.pinv(frame) @ given
    size, kept, lost = (np.abs(v).max() for v in (given, frame @ local, given - frame @ local))
    if kept < 1e-6 * size:
        raise DomainError(
            f"the vector {written(given)} is normal to the mesh at {place}; give a tangent one"
        )
    if lost > 0.1 * size:
        notify("a vector was not tangent to the mesh, so only its tangent part was carried")
    return local


def outermost(mesh: "Manifold", pieces: "Array") -> "Array":
    """A vertex of each of `pieces` (V,): the furthest along (1, 1, ...), which pictures show."""
    import numpy as np

    used = np.flatnonzero(pieces >= 0)
    if mesh.points is not None:
        used = used[np.argsort(-mesh.points[used].sum(axis=1), kind="stable")]
    return used[np.unique(pieces[used], return_index=True)[1]]


def load_checked(
    source: MeshInput, outputs: Outputs, picture: Picture, *, crosses_cuts: bool = False
) -> "Manifold":
    """The mesh, once it is known that every output can be written."""
    outputs.check(RESULT_SUFFIXES, [source.path])
    picture.check(outputs.paths)
    mesh = source.load()
    outputs.check_mesh(mesh)
    if any(map(is_picture, outputs.paths)):
        from dlc.render.display import Display

        Display(mesh)  # refuses a mesh that has no shape to draw
    elif picture != Picture():
        notify("picture options were given, but no output is a .png or an .html file")
    if not crosses_cuts and (cuts := len(mesh.complex.cut_facets)):
        facets = counted(cuts, "non-manifold edge" if mesh.dimension == 2 else "non-manifold facet")
        notify(f"the mesh is cut along {facets}, which nothing crosses; `dlc info` lists them")
    return mesh


def write_outputs(
    outputs: Outputs, mesh: "Manifold", point: Arrays, cell: Arrays, draw: Callable[[], "Scene"]
) -> list[tuple[str, str]]:
    """Write the data and then the pictures, and return the rows that say so."""
    from dlc.io.saving import save

    for path in outputs.paths:  # data goes first, so that it survives a picture that fails
        if not is_picture(path):
            one_table = bool(cell) and path.suffix.lower() == ".csv"
            save(path, mesh, point_data=None if one_table else point, cell_data=cell)
    if pictures := [path for path in outputs.paths if is_picture(path)]:
        from dlc.render.output import write_scene

        scene = draw()
        for path in sorted(pictures, key=lambda path: path.suffix.lower()):  # pages need no OpenGL
            write_scene(path, scene)
    return [("wrote", str(path)) for path in outputs.paths]
