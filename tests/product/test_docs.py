"""The README and the manual: their snippets run, and their links and options exist."""

import ast
import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

from dlc.commands.app import app
from tests.product.public import CALLABLES, parameters

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "viz/README.md"]


def blocks(page):
    return re.findall(
        r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.filterwarnings("ignore::dlc.Notice")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_snippets_run(page, run, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "meshes", tmp_path / "meshes")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(page):
        assert language in ("python", "sh", "text")
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        for line in text.replace("\\\n", "").splitlines() if language == "sh" else []:
            program, *arguments = shlex.split(line, comments=True) or ["#"]
            if program == "dlc":
                result = run(*arguments)
                assert result.exit_code == 0, (line, result.stderr)
            elif program == "make":
                assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
            else:  # installing is tested with the package
                assert program in ("pip", "#"), line


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [
        page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme
    ] == []


def test_the_options_in_the_docs_are_those_of_the_commands():
    commands = typer.main.get_command(app).commands.values()
    real = {
        name for command in commands for p in command.params for name in p.opts if name[:2] == "--"
    }
    negated = {name for command in commands for p in command.params for name in p.secondary_opts}
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    text = re.sub(r"^dask .*|--limit-\.\.\.", "", text, flags=re.MULTILINE)
    written = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))
    assert written - negated - {"--help", "--version"} == real


def written_calls(page):
    """The name and the arguments of each call of something public, in prose or a text block."""
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    spans = re.findall(r"`([^`]+)`", prose) + [
        text for kind, text in blocks(page) if kind == "text"
    ]
    for span in spans:
        for path, inside in re.findall(r"([\w.]+)\(((?:[^()]|\([^()]*\))*)\)", span):
            *owners, name = path.split(".")
            if owners and owners[0] in ("np", "numpy", "scipy", "pyvista", "trimesh", "networkx"):
                continue
            flat = re.split(r",(?![^(\[{]*[)\]}])", " ".join(inside.split()))
            yield name, [argument.strip() for argument in flat if argument.strip()]


def spelled(parameters):
    """A signature as the docs write it, without annotations."""
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return str(inspect.Signature(bare)).replace("'", '"')


def agrees(arguments, parameters):
    """Whether a signature is the whole truth, or else a call would be accepted.

    It is taken for a signature if it has a bare `*`, or if its keywords all show their defaults.
    """
    real = {parameter.name: parameter for parameter in parameters}
    keywords = dict(a.split("=", 1) for a in arguments if re.match(r"\w+=", a))
    defaults = [
        name in real and is_default(text, real[name].default) for name, text in keywords.items()
    ]
    if "*" in arguments or (keywords and all(defaults)):
        names = re.findall(r"(?:^\(|, )(\*{0,2}[a-z_]\w*|\*)", spelled(parameters))
        return all(defaults) and [a.partition("=")[0] for a in arguments] == names
    positional = [a for a in arguments if not re.match(r"\w+=|\*|\.\.\.$", a)]
    try:
        inspect.Signature(parameters).bind_partial(*positional, **keywords)
    except TypeError:
        return False
    return True


def is_default(text, default):
    """Whether that is how a default is written. A long one may be left out."""
    try:
        return text in ("", "...") or ast.literal_eval(text) == default
    except (ValueError, SyntaxError):
        return False


@pytest.mark.parametrize(
    ("written", "right"),
    [
        ("x * n=1 mode='a'", True),
        ("y n=2", True),
        ("x n=1 mode='a'", False),
        ("x * n=2 mode='a'", False),
        ("x * n=1", False),
        ("y * n=1 mode='a'", False),
        ("x 2", False),
        ("x m=2", False),
    ],
)
def test_the_check_of_signatures_tells_right_from_wrong(written, right):
    real = parameters(lambda x, *, n=1, mode="a": None)
    assert agrees(written.split(), real) == right


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_signatures_are_those_of_the_code(page):
    wrong = {}
    for name, arguments in written_calls(page):
        found = [parameters(f) for path, f in CALLABLES.items() if path.endswith(f".{name}")]
        if found and not any(agrees(arguments, real) for real in found):
            wrong[f"{name}({', '.join(arguments)})"] = {name + spelled(real) for real in found}
    assert not wrong, "\n".join(f"{text} should be {real}" for text, real in wrong.items())
