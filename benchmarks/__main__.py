"""`python -m benchmarks [TOPIC...]` prints a Markdown table for each topic."""

import os
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Row

TOPICS = sorted(
    path.stem for path in Path(__file__).parent.glob("*.py") if "\ndef rows(" in path.read_text()
)


def _amount(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    return f"{value:,.0f} {unit}".strip() if abs(value) >= 1000 else f"{value:.3g} {unit}".strip()


def _line(row: Row) -> str:
    ratio = "" if row.theirs is None else f"{row.figure:.2f}"
    target = "" if row.at_most is None else f"≤ {row.at_most:.4g}{'' if row.met else ' **missed**'}"
    peer = "" if row.theirs is None else f"{row.peer}: {_amount(row.theirs, row.unit)}"
    return f"| {row.work} | {_amount(row.ours, row.unit)} | {peer} | {ratio} | {target} |"


def main(topics: list[str]) -> int:
    if unknown := set(topics) - set(TOPICS):
        sys.exit(f"no topic {', '.join(sorted(unknown))}; there are {', '.join(TOPICS)}")
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}")
    missed = 0
    for topic in topics or TOPICS:
        module = import_module(f"benchmarks.{topic}")
        title = topic.capitalize().replace("_", " ")
        print(f"\n## {title}\n\n{(module.__doc__ or '').strip()}\n")
        print("| work | dlc | peer | ratio | target |\n|---|---|---|---|---|")
        for row in module.rows():
            print(_line(row), flush=True)
            missed += not row.met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
