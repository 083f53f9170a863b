"""Turns a function that returns a Report into a command: options in, text and exit status out."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from importlib import import_module
from typing import Annotated, Any

import typer

from dlc._notices import collect_notices
from dlc.commands.options import MeshInput
from dlc.commands.picture import Picture
from dlc.commands.report import Report, show, tell
from dlc.errors import DlcError, FileError

Job = Callable[..., Report]
EXPECTED_ERRORS = (DlcError, OSError, MemoryError)

_JSON = inspect.Parameter(
    "as_json",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")],
)


def as_command(job: Job) -> Callable[..., None]:
    """The function that typer calls for `job`, with groups of options spread out, and `--json`."""

    def command(as_json: bool, **options: Any) -> None:
        with collect_notices() as notices:
            try:
                try:
                    report = run(job, options)
                finally:
                    for notice in notices:
                        tell("notice", notice)
            except EXPECTED_ERRORS as error:
                tell("error", explain(error, options.get("path")))
                raise typer.Exit(1) from None
        show(report, notices, as_json)
        if report.failed:
            raise typer.Exit(1)

    command.__doc__, command.__name__ = job.__doc__, job.__name__
    return with_parameters(command, sorted([*flat_parameters(job), _JSON], key=_place_in_help))


def _place_in_help(parameter: inspect.Parameter) -> int:
    """The output comes first, then the command's own options, and last those that all share."""
    if parameter.name in ("path", "output"):
        return 0
    shared = [[part.name for part in _parameters(group)] for group in (Picture, MeshInput)]
    sections = [["force", "as_json"], *shared]
    return next((i for i, names in enumerate(sections, 2) if parameter.name in names), 1)


def job_named(name: str) -> Job:
    """The function behind `dlc NAME`."""
    return getattr(import_module(f"dlc.commands.{name}"), name)


def flat_parameters(job: Job) -> list[inspect.Parameter]:
    """A job's parameters, with each group replaced by its fields."""
    return [
        part.replace(kind=part.KEYWORD_ONLY)
        for parameter in _parameters(job)
        for part in (_group(parameter) or [parameter])
    ]


def with_parameters(function: Any, parameters: list[inspect.Parameter]) -> Callable[..., Any]:
    """`function`, which takes any keywords, declared to typer as having these parameters."""
    function.__signature__ = inspect.Signature(parameters)
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return function


def run(job: Job, options: Mapping[str, Any]) -> Report:
    """Call `job` with the command line's options, gathered into their groups."""
    arguments = {}
    for parameter in _parameters(job):
        if parts := _group(parameter):
            value = parameter.annotation(**{part.name: options[part.name] for part in parts})
        else:
            value = options[parameter.name]
        arguments[parameter.name] = value
    return job(**arguments)


def explain(error: BaseException, path: object) -> str:
    """An expected error's message, naming the input file unless it is about another."""
    if isinstance(error, OSError):
        return f"{error.filename or path}: {error.strerror or error}"
    text = str(error)
    if isinstance(error, MemoryError):
        text = "out of memory; use a smaller mesh or a larger machine"
    return (
        text
        if path is None or isinstance(error, FileError) or str(path) in text
        else f"{path}: {text}"
    )


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values())


def _group(parameter: inspect.Parameter) -> list[inspect.Parameter]:
    """The fields of a parameter that is a group of options; otherwise none."""
    group = parameter.annotation
    return _parameters(group) if isinstance(group, type) and is_dataclass(group) else []
