"""A single command with its options, and one run of it on one file."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

from dlc._notices import collect_notices
from dlc.commands.picture import MAP_SUFFIXES, RESULT_SUFFIXES
from dlc.commands.report import plain
from dlc.commands.runner import (
    EXPECTED_ERRORS,
    explain,
    flat_parameters,
    job_named,
    run,
    with_parameters,
)
from dlc.errors import FileError
from dlc.io.formats import WRITABLE, suffix_of
from dlc.io.source import collect_reads


@dataclass(frozen=True)
class Work:
    """What is done to every file."""

    job: str
    options: dict[str, Any]
    suffixes: tuple[str, ...]

    @classmethod
    def parse(
        cls, job: str, arguments: list[str], formats: Sequence[str]
    ) -> tuple[list[str], "Work"]:
        """Split the paths from the job's options, which the job's own parser then checks."""
        options = _parse_options(job, arguments)
        paths = options.pop("paths")
        # Workers may run in another folder.
        options = {k: v.absolute() if isinstance(v, Path) else v for k, v in options.items()}
        for value in options.values():
            if isinstance(value, Path) and not value.is_file():
                raise FileError(f"cannot read {value}: there is no such file")
        suffixes = tuple(dict.fromkeys("." + name.lower().lstrip(".") for name in formats))
        if job == "convert" and not suffixes:
            raise typer.BadParameter("name the format to convert to", param_hint="--format")
        allowed = _output_suffixes(job)
        if unknown := [suffix for suffix in suffixes if suffix not in allowed]:
            known = " ".join(sorted(allowed)) or "only summary.csv"
            raise typer.BadParameter(
                f"{job} writes {known}, not {unknown[0]}", param_hint="--format"
            )
        return paths, cls(job, options, suffixes)

    def suffixes_for(self, source: Path) -> tuple[str, ...]:
        """The extensions of one input's results."""
        if self.suffixes or self.job == "info":
            return self.suffixes
        own = suffix_of(source)  # only .npz holds every mesh that an .npz can
        own = own if own in WRITABLE else ".vtu"
        return (
            (".vtu",) if self.job in ("curvature", "spectrum", "fill") and own != ".npz" else (own,)
        )


@dataclass(frozen=True)
class Outcome:
    """What came of one file: figures, or an error. `reads` has the other files that it depended
    on, such as includes and buffers, each with its `identity`."""

    figures: dict[str, Any] = field(default_factory=dict)
    notices: Sequence[str] = ()
    error: str = ""
    reads: dict[str, list[int]] = field(default_factory=dict)


def identity(path: Path) -> list[int]:
    """What changes whenever a file does, without reading it."""
    try:
        status = path.stat()
    except OSError:
        return []
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


@dataclass(frozen=True)
class Task:
    """One file's work. `name` is its place in the tree, and `stamp` sums up input and options."""

    name: str
    source: Path
    outputs: tuple[Path, ...]
    stamp: str
    work: Work

    def perform(self) -> Outcome:
        """Run the command in this process."""
        options = {**self.work.options, "path": self.source, "output": list(self.outputs)}
        with collect_notices() as notices, collect_reads() as paths:
            try:
                for path in self.outputs:
                    path.parent.mkdir(parents=True, exist_ok=True)
                figures = plain(run(job_named(self.work.job), {**options, "force": False}).figures)
            except (*EXPECTED_ERRORS, typer.BadParameter) as error:
                message = explain(error, self.source)
            except Exception as error:  # a fault of ours must not cost the other files
                message = f"{self.source}: unexpected {type(error).__name__}: {error}"
            else:
                figures.pop("outputs", None)
                reads = {str(path): identity(path) for path in sorted(paths)}
                return Outcome(figures, notices, reads=reads)
        return Outcome(notices=notices, error=message.replace(str(self.source), self.name))


def _parse_options(job: str, arguments: list[str]) -> dict[str, Any]:
    """The job's options, and "paths" in place of its one input and its outputs."""

    def collect(**options: Any) -> dict[str, Any]:
        return options

    paths = inspect.Parameter(
        "paths",
        inspect.Parameter.KEYWORD_ONLY,
        annotation=Annotated[list[str], typer.Argument(metavar="PATH...")],
    )
    own = [p for p in flat_parameters(job_named(job)) if p.name not in ("path", "output", "force")]
    parser = typer.Typer(add_completion=False, rich_markup_mode=None)
    parser.command()(with_parameters(collect, [paths, *own]))
    return typer.main.get_command(parser).main(arguments, "dlc batch", standalone_mode=False)


def _output_suffixes(job: str) -> frozenset[str]:
    own = {"info": frozenset(), "curvature": MAP_SUFFIXES, "spectrum": RESULT_SUFFIXES}
    own["convert"] = WRITABLE
    return own.get(job, WRITABLE | RESULT_SUFFIXES)
