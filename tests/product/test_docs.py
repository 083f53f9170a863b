"""The README and the manual: their snippets run, and their links and options exist."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

from dlc.commands.app import app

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
