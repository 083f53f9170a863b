"""The `dlc` program."""

import gc
import io
import sys
from typing import Annotated

import typer

from dlc import __version__
from dlc._compiler.ahead import expect
from dlc.commands.runner import as_command, job_named

# Rich's help would take longer to import than all the rest of `--help`.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dlc {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Curvature, connections and adaptive refinement for simplicial meshes of any dimension.

    \b
    Examples:
      dlc info scan.ply
      dlc curvature scan.ply -o map.png -o map.vtp
      dlc remesh part.stl -o better.ply
    """


for _name in (
    "info",
    "curvature",
    "view",
    "refine",
    "remesh",
    "fill",
    "geodesic",
    "transport",
    "field",
    "convert",
    "spectrum",
):
    app.command()(as_command(job_named(_name)))
# Options that a batch does not know are its job's.
app.command(context_settings={"ignore_unknown_options": True})(as_command(job_named("batch")))
app.command()(as_command(job_named("compile")))


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every console has π
    # Imports make many objects and little garbage; searching them costs tenths of a second, and as
    # much again at exit.
    gc.set_threshold(1_000_000)
    expect(sys.argv[1] if len(sys.argv) > 1 else "")
    try:
        app(prog_name="dlc")
    finally:
        gc.freeze()
