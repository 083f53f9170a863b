"""`dlc.load`: from a file, or another library's mesh, to a checked Manifold."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dlc._notices import collect_notices, notify
from dlc.errors import DependencyError, DlcError, FileError, MeshError, MetricError
from dlc.geometry.coincidence import coincident_boundary_vertices
from dlc.geometry.manifold import Manifold
from dlc.io import assembly, welding
from dlc.io.companions import anchored
from dlc.io.contents import Contents
from dlc.io.damage import DAMAGE, cause_of, is_our_fault
from dlc.io.detection import detect, holds_an_image
from dlc.io.formats import DECKS, IMAGES, OWN, READABLE, READERS, module_for, suffix_of
from dlc.io.geometry import restore_coordinates, with_metric_field, with_stored_metric
from dlc.io.images.image import Choice, image_of, is_image
from dlc.io.limits import Limits
from dlc.io.object_contents import contents_of
from dlc.io.packing import unpack
from dlc.io.skin import skin
from dlc.io.source import Source


def load(
    source: str | os.PathLike[str] | Any,
    *,
    weld: bool | float | None = None,
    surface: bool = False,
    metric: str | None = None,
    reconcile: bool = False,
    limits: Limits | None = None,
    reader: str | None = None,
    label: int | str | Iterable[int | str] | None = None,
    level: float | None = None,
) -> Manifold:
    """Read a mesh. Whatever is mended or left out on the way is told in a `dlc.Notice` warning.

    Args:
        source: a file, or a trimesh, PyVista, meshio or nibabel object. Of an image volume, such
            as a mask, the surface is taken.
        weld: whether to join equal points and close open seams; by default only formats that
            repeat vertices, such as STL and glTF, are welded. A number is the widest seam to
            close, in the mesh's units.
        surface: of a volume mesh, take the boundary. Its vertices keep their numbers.
        metric: the name of a point or cell field of tensors to measure lengths with.
        reconcile: average the lengths on which the tensors of neighbouring cells disagree.
        limits: the most to accept, if not `dlc.io.Limits()`.
        reader: "trimesh", "meshio" or "pyvista", to have that library read the file.
        label: of a segmentation, the label to take, by value or by name, or a list of them. By
            default each label gives a closed surface.
        level: of a grey image volume, the value at which its surface lies.

    Returns:
        The mesh, with the file's arrays and tags in its `data`.

    Raises:
        FileError: if the file is missing, damaged, beyond the limits or no mesh.
        MeshError: if an object is no mesh, or (as MetricError) the field is no metric.
        DependencyError: if the format needs a package that is not installed.

    Example:
        >>> import dlc, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     dlc.save(f"{folder}/ball.ply", dlc.shapes.icosphere(level=0))
        ...     dlc.load(f"{folder}/ball.ply").vertex_count
        12
    """
    if weld is not None and not 0 <= weld < np.inf:
        raise DlcError(f"weld must be True, False or a distance, not {weld}")
    if not isinstance(metric, str | None):
        raise DlcError("metric must be the name of a field; for tensors use Manifold.from_metric")
    weld = bool(weld) if isinstance(weld, np.bool_) else weld
    limits, choice = limits or Limits(), Choice.of(label, level)
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if reader is not None:
        reader = str(reader).lower()
        if reader not in ("trimesh", "meshio", "pyvista"):
            raise DlcError(f"reader must be trimesh, meshio or pyvista, not {reader!r}")
        if path is None:
            raise DlcError("reader chooses what reads a file, and this source is no path")
    with collect_notices() as notices, _naming(path):
        with np.errstate(all="ignore"):  # a damaged number is refused once it has been read
            with _parsing(path):
                found = (
                    _take(source, choice) if path is None else _read(path, limits, reader, choice)
                )
            mesh = _build(found, weld, limits, path) if isinstance(found, Contents) else found
        if weld and mesh is found:
            notify("an .npz file holds a finished manifold, so it was not welded")
        if metric is not None:
            mesh = with_metric_field(mesh, metric, reconcile)
        elif mesh is not found and not mesh.embedded:
            notify("lengths come from the metric stored with the mesh, not from its points")
        while surface and mesh.dimension > 2:
            mesh = skin(mesh)
    for notice in notices:  # from here, so that the warning points to the caller's line
        notify(notice)
    return mesh


def _take(source: Any, choice: Choice) -> Contents:
    if is_image(source):
        from dlc.io.images.surfaces import surface_of

        return surface_of(image_of(source), choice)
    _refuse(choice)
    return contents_of(source)


def _refuse(choice: Choice) -> None:
    if choice:
        raise MeshError(
            "a label or a level picks the surface of an image volume, and this is a mesh"
        )


def _read(path: Path, limits: Limits, reader: str | None, choice: Choice) -> Contents | Manifold:
    source = Source(path, limits._for_images() if suffix_of(path) in IMAGES else limits)
    suffix = detect(source)
    if holds_an_image(source, suffix):
        from dlc.io.images.reading import read_image

        if reader is not None:
            notify(f"the file is an image volume, so {reader} was not asked to read it")
        return read_image(source, suffix, choice)
    _refuse(choice)
    if reader is None and suffix in OWN | DECKS:
        return module_for(suffix).read(source)
    if reader is None and suffix not in READERS:
        raise FileError(
            f"cannot read {f'{suffix} files' if suffix else 'a file with no suffix'}; the formats "
            f"are {' '.join(sorted(READABLE))}"
        )
    from dlc.io.libraries.reading import read_with

    return read_with(reader or READERS[suffix], source, suffix)


def _build(
    contents: Contents, weld: bool | float | None, limits: Limits, path: Path | None
) -> Manifold:
    draft = assembly.assemble(contents, limits)
    unpack(draft, contents.notes)
    if path is not None:
        draft.header = anchored(draft.header, path)
    draft.data()._check(len(draft.points), len(draft.cells), draft.cells.shape[1] - 1)
    restore_coordinates(draft)
    welded = _weld(draft, contents, weld)
    assembly.drop_collapsed_cells(draft)
    assembly.drop_stray_facets(draft)
    assembly.settle_corners(draft)
    mesh = with_stored_metric(Manifold.from_points(draft.points, draft.cells, data=draft.data()))
    if not welded and len(twins := coincident_boundary_vertices(mesh)):
        notify(
            f"{len(twins):,} boundary vertices coincide with others, the first being vertex "
            f"{twins[0]}; if the mesh should be joined there, use --weld (weld=True)"
        )
    if contents.unterminated and _last_cell_is_astray(mesh):
        notify(
            "the last line has no line end and its face does not join the others, so the file may "
            "have been cut short"
        )
    return mesh


def _weld(draft: assembly.Draft, contents: Contents, weld: bool | float | None) -> bool:
    """Weld as the caller asks, or else as the format needs, and say whether that was done."""
    if weld is False:
        return False
    if weld is not None:
        welding.weld(draft, contents.resolution, None if weld is True else weld, None)
    elif contents.resolution is not None:
        welding.weld(draft, contents.resolution, None, contents.bodies)
    elif contents.partitioned:
        count = len(draft.points)
        welding.weld(draft, None, 0, contents.bodies)
        if joined := count - len(draft.points):
            notify(
                f"the file's pieces were joined at {joined:,} repeated vertices, which renumbers "
                "them; --no-weld (weld=False) keeps every row"
            )
    else:
        return False
    return True


def _last_cell_is_astray(mesh: Manifold) -> bool:
    """Whether the last index could have had another digit, and its cell hangs loose."""
    shortened = 10 * max(int(mesh.simplices[-1, -1]), 1) < mesh.vertex_count
    return shortened and int((mesh.complex.neighbors[-1] < 0).sum()) > 1


@contextmanager
def _naming(path: Path | None) -> Iterator[None]:
    """Put the file's name to every refusal. Any other error is a fault of ours, and says so."""
    try:
        yield
    except DlcError as error:
        if path is None:
            raise
        kind = type(error) if isinstance(error, MetricError | DependencyError) else FileError
        raise kind(f"{path}: {error}") from error
    except Exception as error:
        error.add_note(f"dlc failed while loading {path or 'a mesh'}, which may well be sound")
        raise


@contextmanager
def _parsing(path: Path | None) -> Iterator[None]:
    """Refuse as damaged whatever a parser stumbles over."""
    try:
        yield
    except DAMAGE as error:
        if isinstance(error, DlcError) or is_our_fault(error):
            raise
        if path is None:
            raise MeshError(f"the object is no valid mesh: {cause_of(error)}") from error
        raise FileError(f"the file is damaged: {cause_of(error)}; export it again") from error
