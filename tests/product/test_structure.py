"""The layers' order, and the public surface."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import dlc
from tests.product.public import NAMES, members

ROOT = Path(__file__).parents[2]
LAYERS = [
    "lie",
    "topology",
    "geometry",
    "solvers",
    "bundles",
    "connection",
    "forms",
    "mechanics",
    "surface",
    "maps",
    "geodesics",
    "fields",
    "refinement",
    "remeshing",
    "io",
    "render",
    "commands",
]
NARROWER = {"bundles": ["lie"], "mechanics": ["lie", "bundles"]}


def imported_from_dlc(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            parts = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (
                part[-1] if len(part) == 1 else part[1] for part in parts if part[0] == "dlc"
            )


def test_each_layer_imports_only_from_those_above_it():
    assert {path.parent.name for path in ROOT.glob("dlc/[!_]*/__init__.py")} == set(LAYERS)
    for path in ROOT.glob("dlc/**/*.py"):
        layer = path.relative_to(ROOT / "dlc").parts[0]
        if layer in ("__init__.py", "__main__.py", "shapes.py"):
            continue
        above = (
            [layer, *NARROWER.get(layer, LAYERS[: LAYERS.index(layer)])] if layer in LAYERS else []
        )
        wrong = {
            name
            for name in imported_from_dlc(path)
            if name not in [*above, "errors"] and name[0] != "_"
        }
        assert not wrong, f"{path} imports {wrong}"


@pytest.mark.parametrize(
    ("pattern", "homes"),
    [
        (r"import subprocess|from subprocess|multiprocessing import", {"_process", "_janitor"}),
        (r"^ *(import|from) tempfile", {"_process"}),
        (r"cached_property", {"_arrays"}),
    ],
)
def test_processes_and_cached_values_have_one_home(pattern, homes):
    """Only these end with their parent, and survive a fork."""
    texts = {path: path.read_text(encoding="utf-8") for path in ROOT.glob("dlc/**/*.py")}
    assert {path.stem for path, text in texts.items() if re.search(pattern, text, re.M)} == homes


def test_lazy_packages_list_what_they_give():
    for package in (dlc, dlc.io, dlc.fields, dlc.forms):
        assert sorted(package.__all__) == dir(package)


@pytest.mark.parametrize("name", NAMES)
def test_what_is_public_is_documented_and_has_keyword_options(name):
    value = NAMES[name]
    manual = "\n".join(path.read_text(encoding="utf-8") for path in ROOT.glob("docs/*.md"))
    code = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", manual, re.DOTALL))))
    index = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert value.__doc__
    assert re.search(rf"`(\w+\.)*{name.rpartition('.')[2]}\b", index), f"docs/api.md lacks {name}"
    functions = [value]
    if inspect.isclass(value):
        assert not set(members(value)) - code, f"the docs lack members of {name}"
        functions = [value.__init__, *(getattr(value, member, None) for member in members(value))]
    for function in functions:
        if (
            inspect.isfunction(function) or inspect.ismethod(function)
        ) and function.__module__.startswith("dlc."):
            options = [
                p
                for p in inspect.signature(function).parameters.values()
                if p.default is not p.empty
            ]
            assert all(option.kind is option.KEYWORD_ONLY for option in options), function
