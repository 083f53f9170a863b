"""The record of a batch: a journal that grows as files finish, and summary.csv made from it."""

import csv
import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from dlc.commands.batching.jobs import Outcome, Task, identity
from dlc.errors import FileError
from dlc.io.atomic import atomic_path, check_writable
from dlc.io.spreadsheet import text_cell

Entry = dict[str, Any]
_KEYS = {"name", "source", "stamp", "outputs", "figures", "notices", "error"}


class Journal:
    """A line of JSON for each finished file. A line that cannot be read only costs a rerun.

    Leaving the `with` block, for whatever reason, writes the summary of what is known.
    """

    def __init__(self, folder: Path, names: Collection[str]) -> None:
        self.folder, self.summary = folder.absolute(), folder / "summary.csv"
        self.skipped = self.failures = 0
        self._names = names
        self._earlier: dict[str, Entry] = {}
        self._owners: dict[str, str] = {}
        self._current: dict[str, Entry] = {}

    def __enter__(self) -> Self:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(f"cannot make the folder {self.folder}: {error.strerror}") from error
        check_writable(self.summary)
        self._file = (self.folder / ".dlc-journal").open("a+", encoding="ascii", errors="replace")
        self._file.seek(0)
        line = "\n"
        for line in self._file:
            with suppress(ValueError):
                entry = json.loads(line)
                if isinstance(entry, dict) and entry.keys() >= _KEYS:
                    self._earlier[entry["name"]] = entry
                    self._owners.update(dict.fromkeys(entry["outputs"], entry["source"]))
        if not line.endswith("\n"):  # a run was killed in the middle of a line
            self._file.write("\n")
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        if self._current:
            self._write_summary()

    def reuse(self, task: Task) -> bool:
        """Take over an earlier success with the same stamp, if its results are as it left them."""
        entry = self._earlier.get(task.name)
        if not entry or entry["error"] or entry["stamp"] != task.stamp:
            return False
        if entry["outputs"] != self._outputs(task):
            return False
        if any(identity(Path(path)) != was for path, was in entry.get("reads", {}).items()):
            return False
        self._current[task.name] = entry
        self.skipped += 1
        return True

    def other_owner(self, task: Task) -> str | None:
        """Another input, from an earlier run, whose result stands where this task's would go."""
        for name in self._outputs(task):
            owner = Path(self._owners.get(name, task.source))
            if owner.exists() and owner.resolve() != task.source.resolve():
                return str(owner)
        return None

    def record(self, task: Task, outcome: Outcome) -> None:
        """Keep a task's outcome, on disk at once."""
        print(json.dumps(self._enter(task, outcome)), file=self._file, flush=True)

    def refuse(self, task: Task, error: str) -> None:
        """Give a task that did not run its row, and leave the journal as it is."""
        self._enter(task, Outcome(error=error))

    def errors(self) -> list[str]:
        """The messages of the files that failed."""
        return [entry["error"] for _, entry in sorted(self._current.items()) if entry["error"]]

    def _enter(self, task: Task, outcome: Outcome) -> Entry:
        self.failures += bool(outcome.error)
        self._current[task.name] = {
            "name": task.name,
            "source": str(task.source),
            "stamp": task.stamp,
            "outputs": {} if outcome.error else self._outputs(task),
            **vars(outcome),
        }
        return self._current[task.name]

    def _outputs(self, task: Task) -> dict[str, int]:
        """The size of each of a task's results that exists."""
        present = (path for path in task.outputs if path.is_file())
        return {path.relative_to(self.folder).as_posix(): path.stat().st_size for path in present}

    def _rows(self) -> Iterator[dict[str, Any]]:
        for name in self._names:
            if entry := self._current.get(name):
                yield {
                    "file": name,
                    "status": "failed" if entry["error"] else "ok",
                    "error": entry["error"],
                    **dict(_flatten(entry["figures"])),
                    "outputs": "; ".join(entry["outputs"]),
                    "notices": "; ".join(entry["notices"]),
                }
            else:
                yield {"file": name, "status": "pending"}

    def _write_summary(self) -> None:
        first, last = ["file", "status", "error"], ["outputs", "notices"]
        found = dict.fromkeys(key for row in self._rows() for key in row if key not in last)
        with (
            atomic_path(self.summary) as path,
            path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
        ):
            writer = csv.DictWriter(file, list(dict.fromkeys([*first, *found, *last])))
            writer.writeheader()
            for row in self._rows():
                writer.writerow(
                    {k: text_cell(v) if isinstance(v, str) else v for k, v in row.items()}
                )


def _flatten(figures: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Columns from nested figures: "before.cells" for an object's members, JSON for a list."""
    for key, value in figures.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value) if isinstance(value, list) else value
