"""`dlc.load`: from a file, or another library's mesh, to a checked Manifold."""

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dlc._notices import collect_notices, notify
from dlc.errors import DlcError, FileError, MeshError, MetricError
from dlc.geometry.coincidence import coincident_boundary_vertices
from dlc.geometry.manifold import Manifold
from dlc.io import assembly, welding
from dlc.io.contents import Contents
from dlc.io.formats import READABLE, module_for
from dlc.io.geometry import restore_coordinates, with_metric_field, with_stored_metric
from dlc.io.limits import Limits
from dlc.io.objects import contents_of
from dlc.io.packing import unpack
from dlc.io.skin import skin
from dlc.io.source import Source

# What indexing and converting a damaged tree of JSON, XML or arrays can raise.
_DAMAGE = (
    ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RuntimeError, EOFError,
    struct.error, zlib.error,
)  # fmt: skip


def load(
    source: str | os.PathLike[str] | Any,
    *,
    weld: bool | float | None = None,
    surface: bool = False,
    metric: str | None = None,
    reconcile: bool = False,
    limits: Limits | None = None,
) -> Manifold:
    """Read a mesh. Whatever is mended or left out on the way is told in a `dlc.Notice` warning.

    Args:
        source: a file, whose suffix names its format, or a trimesh, PyVista or meshio object.
        weld: whether to join equal points and close open seams; by default only STL and glTF are
            welded. A number is the widest seam to close, in the mesh's units.
        surface: of a volume mesh, take the boundary. Its vertices keep their numbers.
        metric: the name of a point or cell field of tensors to measure lengths with.
        reconcile: average the lengths on which the tensors of neighbouring cells disagree.
        limits: the most to accept, if not `dlc.io.Limits()`.

    Raises:
        FileError: if the file is missing, damaged, beyond the limits or no mesh.
        MeshError: if an object is no mesh, or (as MetricError) the field is no metric.
    """
    if weld is not None and not 0 <= weld < np.inf:
        raise DlcError(f"weld must be True, False or a distance, not {weld}")
    if not isinstance(metric, str | None):
        raise DlcError("metric must be the name of a field; for tensors use Manifold.from_metric")
    weld = bool(weld) if isinstance(weld, np.bool_) else weld
    limits = limits or Limits()
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    with collect_notices() as notices, _blaming(path):
        with np.errstate(all="ignore"):  # a damaged number is refused once it has been read
            found = contents_of(source) if path is None else _read(path, limits)
            mesh = _build(found, weld, limits) if isinstance(found, Contents) else found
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


def _read(path: Path, limits: Limits) -> Contents | Manifold:
    suffix = path.suffix.lower()
    if suffix not in READABLE and path.is_file():
        raise FileError(
            f"cannot read {f'{suffix} files' if suffix else 'a file with no suffix'}; the formats "
            f"are {' '.join(sorted(READABLE))}"
        )
    source = Source(path, limits)
    return module_for(suffix).read(source)


def _build(contents: Contents, weld: bool | float | None, limits: Limits) -> Manifold:
    draft = assembly.assemble(contents, limits)
    unpack(draft, contents.notes)
    draft.data()._check(len(draft.points), len(draft.cells), draft.cells.shape[1] - 1)
    restore_coordinates(draft)
    welded = contents.resolution is not None if weld is None else weld is not False
    if welded:
        welding.weld(draft, contents.resolution, None if isinstance(weld, bool | None) else weld)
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


def _last_cell_is_astray(mesh: Manifold) -> bool:
    """Whether the last index could have had another digit, and its cell hangs loose."""
    shortened = 10 * max(int(mesh.simplices[-1, -1]), 1) < mesh.vertex_count
    return shortened and int((mesh.complex.neighbors[-1] < 0).sum()) > 1


@contextmanager
def _blaming(path: Path | None) -> Iterator[None]:
    """Put the file's name to every error, and make every error one of ours."""
    try:
        yield
    except DlcError as error:
        if path is None:
            raise
        kind = MetricError if isinstance(error, MetricError) else FileError
        raise kind(f"{path}: {error}") from error
    except _DAMAGE as error:
        detail = f"{type(error).__name__}: {str(error)[:200]}"
        if path is None:
            raise MeshError(f"the object is no valid mesh ({detail})") from error
        raise FileError(f"{path}: the file is damaged ({detail}); export it again") from error
