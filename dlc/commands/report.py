"""What a command found, and how that is shown to a person or a program."""

import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import monotonic
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dlc.geometry.manifold import Manifold


@dataclass(frozen=True)
class Report:
    """A command's result.

    Attributes:
        title: the first line for a person.
        rows: the table for a person; each row is a label and one or more cells of text.
        figures: the object that `--json` prints, less the notices.
        header: the table's column names, if it needs any.
        failed: whether the exit status is 1 although there is a result.
    """

    title: str
    rows: Sequence[Sequence[str]]
    figures: Mapping[str, Any] = field(default_factory=dict)
    header: Sequence[str] = ()
    failed: bool = False


def mesh_figures(mesh: "Manifold") -> dict[str, Any]:
    """Size and topology, under the names that every command's JSON uses."""
    complex = mesh.complex
    return {
        "vertices": mesh.vertex_count,
        "cells": len(mesh.simplices),
        "dimension": mesh.dimension,
        "components": complex.components,
        "euler_characteristic": complex.euler_characteristic,
        "boundary_facets": len(complex.boundary_facets),
        "orientable": complex.orientable,
        "measure": mesh.measure,
    }


def mesh_rows(mesh: "Manifold") -> list[tuple[str, str]]:
    """`mesh_figures` in words."""
    n, complex = mesh.dimension, mesh.complex
    cell = {2: ("triangle",), 3: ("tetrahedron", "tetrahedra")}.get(
        n, (f"{n}-simplex", f"{n}-simplices")
    )
    rim = len(complex.boundary_facets)
    topology = [
        counted(complex.components, "component"),
        f"χ = {complex.euler_characteristic}",
        counted(rim, "boundary edge" if n == 2 else "boundary facet") if rim else "no boundary",
        "orientable" if complex.orientable else "not orientable",
    ]
    size = [counted(mesh.vertex_count, "vertex", "vertices"), counted(len(mesh.simplices), *cell)]
    return [
        ("size", ", ".join(size)),
        ("area" if n == 2 else "volume", f"{mesh.measure:.8g}"),
        ("topology", ", ".join(topology)),
    ]


def counted(count: int, singular: str, plural: str = "") -> str:
    """A number with its noun: "1 cell", "1,280 cells"."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def plain(value: Any) -> Any:
    """`value` in JSON's types, with None for numbers that are not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


def printable(text: str) -> str:
    """`text` with escapes for control characters, which a file could use to drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def tell(kind: str, text: str) -> None:
    """Print a notice or an error on stderr."""
    print(f"{kind}: {printable(text)}", file=sys.stderr)


def show(report: Report, notices: Sequence[str], as_json: bool) -> None:
    """Print the result on stdout."""
    if as_json:
        print(json.dumps(plain({**report.figures, "notices": notices})))
        return
    from rich.console import Console
    from rich.padding import Padding
    from rich.table import Table

    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # a pipe or a file has no edge to wrap at
    table = Table(box=None, show_header=bool(report.header), pad_edge=False)
    for i in range(max(map(len, [report.header, *report.rows]))):
        name = report.header[i] if i < len(report.header) else ""
        table.add_column(name, style="cyan" if i == 0 else "", overflow="fold")
    for row in report.rows:
        table.add_row(*map(printable, row))
    with console.capture() as captured:
        console.print(printable(report.title), style="bold")
        console.print(Padding(table, (0, 0, 0, 2), expand=False))
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


@contextmanager
def progress(label: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that says how far the work is: live on a terminal, else a line a second."""
    if not sys.stderr.isatty():
        last = -math.inf

        def log(state: str) -> None:
            nonlocal last
            if monotonic() - last > 1:  # a log has no use for a line for each of a million files
                last = monotonic()
                tell(label, state)

        yield log
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(label)) as status:
        yield lambda state: status.update(Text(f"{label}: {printable(state)}"))
