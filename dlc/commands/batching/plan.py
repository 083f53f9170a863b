"""Which files there are, where their results go, and which are still to do."""

import glob
import os
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path

from dlc._notices import notify
from dlc.commands.batching.jobs import Task, Work
from dlc.commands.batching.journal import Journal
from dlc.commands.batching.stamps import settings_text, stamp
from dlc.errors import FileError
from dlc.io.formats import IMAGES, READABLE, looks_like_a_mesh, suffix_of


def find_inputs(paths: Sequence[str], folder: Path, *, images: bool = False) -> dict[str, Path]:
    """Every mesh file, by its name below the deepest folder that holds all of `paths`.

    Files that are named outright count whatever their extension. The results' `folder` is skipped.
    Image volumes in a folder count if `images` are asked for, or if it has no meshes.
    """
    roots, files, results = set(), set(), folder.resolve()
    for given in paths:
        path = Path(os.path.abspath(given))
        if path.is_dir():
            root, found = path, list(_walk(path, results))
        elif os.path.lexists(path):
            root, found = path.parent, [path]
        elif _is_glob(given):
            fixed = takewhile(lambda part: not _is_glob(part), Path(given).parts)
            root, found = Path(os.path.abspath(Path(*fixed))), list(_matches(given, results))
        else:
            raise FileError(f"cannot read {given}: there is no such file or folder")
        if path not in found:
            meshes = [file for file in found if looks_like_a_mesh(file)]
            found = meshes if meshes and not images else found
        if not found:
            raise FileError(f"{given} has no mesh files ({' '.join(sorted(READABLE))})")
        if root.resolve() == results:
            raise FileError(f"{folder} holds the inputs; give the results a folder of their own")
        roots.add(root)
        files.update(found)
    try:
        top = Path(os.path.commonpath([*roots, *{file.parent for file in files}]))
    except ValueError:
        raise FileError("the inputs are on several drives; run a batch for each") from None
    return dict(sorted((file.relative_to(top).as_posix(), file) for file in files))


def make_plan(inputs: dict[str, Path], work: Work, journal: Journal, *, force: bool) -> list[Task]:
    """The tasks that the journal does not show as done. Those that cannot run get their error."""
    settings = settings_text(work)
    sources = set(map(os.path.realpath, inputs.values()))
    tasks = []
    for name, source in inputs.items():
        # The input's extension stays in the name, so cow.obj and cow.ply have different results.
        outputs = tuple(journal.folder / (name + suffix) for suffix in work.suffixes_for(source))
        task = Task(name, source, outputs, stamp(settings, source), work)
        if any(os.path.realpath(path) in sources for path in outputs):
            journal.refuse(task, f"{name}: its result would replace an input; use another folder")
        elif not force and (owner := journal.other_owner(task)):
            journal.refuse(
                task,
                f"{name}: its result would replace that of {owner}; use another folder, or --force",
            )
        elif force or not journal.reuse(task):
            tasks.append(task)
    return tasks


def _is_glob(text: str) -> bool:
    return any(sign in text for sign in "*?[")


def _is_mesh(path: Path) -> bool:
    return (looks_like_a_mesh(path) or suffix_of(path) in IMAGES) and not path.name.startswith(".")


def _matches(pattern: str, results: Path) -> Iterator[Path]:
    for match in glob.iglob(pattern, recursive=True):
        path = Path(os.path.abspath(match))
        if path.resolve().is_relative_to(results) and not Path.cwd().is_relative_to(results):
            continue
        if path.is_dir():
            yield from _walk(path, results)
        elif _is_mesh(path):
            yield path


def _walk(top: Path, results: Path) -> Iterator[Path]:
    """Mesh files below a folder, but for hidden ones. A link to a folder is followed once."""

    def unreadable(error: OSError) -> None:
        notify(f"skipped the folder {error.filename}: {error.strerror}")

    seen = {str(results), os.path.realpath(top)}
    for parent, folders, names in os.walk(top, onerror=unreadable, followlinks=True):
        kept = []
        for name in sorted(folders):
            real = os.path.realpath(os.path.join(parent, name))
            if real not in seen and not name.startswith("."):
                seen.add(real)
                kept.append(name)
        folders[:] = kept
        yield from filter(_is_mesh, (Path(parent, name) for name in names))
