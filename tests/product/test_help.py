"""What `help()` shows of each public function, class and method."""

import dataclasses
import doctest
import inspect
import re

import pytest

from tests.product.public import CALLABLES, CLASSES, members, parameters

# A docstring that several classes inherit is tested once, under the first of them.
DOCUMENTED = {inspect.getdoc(value) or name: name for name, value in reversed(CALLABLES.items())}


def sections(text):
    """The indented text under each heading."""
    return dict(re.findall(r"^(\w+):\n((?:(?: +.*)?\n)*)", text + "\n", re.MULTILINE))


def entries(section):
    """The names before the colons."""
    heads = re.findall(r"^    (?! )([\w*, ]+):", section, re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def is_record(value):
    return inspect.isclass(value) and (dataclasses.is_dataclass(value) or issubclass(value, tuple))


@pytest.mark.parametrize("name", sorted(DOCUMENTED.values()))
def test_arguments_result_and_errors_are_documented(name):
    value = CALLABLES[name]
    parts = sections(inspect.getdoc(value) or "")
    given = [p for p in parameters(value) if p.name[0] != "_"]
    described = entries(parts.get("Args", ""))
    if is_record(value):
        described |= entries(parts.get("Attributes", ""))
    wanted = {p.name for p in given if p.kind is not p.VAR_KEYWORD}
    assert not wanted - described, "arguments are not described"
    if all(p.kind is not p.VAR_KEYWORD for p in given):
        assert not entries(parts.get("Args", "")) - wanted, "there are no such arguments"
    if given and not is_record(value):
        assert re.match(r"    \w+Error\b", parts.get("Raises", "")), "no errors are given"
    if not inspect.isclass(value) and inspect.signature(value).return_annotation not in (
        None,
        "None",
    ):
        assert parts.get("Returns", "").strip(), "the result is not described"
    assert ">>> " in parts.get("Example", ""), "there is no example"


@pytest.mark.parametrize("name", CLASSES)
def test_properties_are_documented(name):
    found = {member: getattr(CLASSES[name], member, None) for member in members(CLASSES[name])}
    computed = [member for member, value in found.items() if hasattr(value, "__get__")]
    assert [member for member in computed if not inspect.getdoc(found[member])] == []


@pytest.mark.parametrize("name", sorted(DOCUMENTED.values()))
def test_examples_run(name, tmp_path, monkeypatch):
    """Each starts from nothing, as it does when it is pasted, and leaves no file behind."""
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(CALLABLES[name]), {}, name, None, 0
    )
    told = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example, out=told.append)
    assert attempted and not failed, "".join(told)
    assert not list(tmp_path.iterdir())


def test_signatures_are_short_enough_to_read():
    """numpy's aliases spread over many lines, unless annotations are kept as they are written."""
    long = {
        inspect.getmodule(value).__name__
        for value in CALLABLES.values()
        if not (inspect.isclass(value) and issubclass(value, Exception))
        and re.search(r"numpy\.|typing\.|collections\.|dlc\.\w+\.", str(inspect.signature(value)))
    }
    assert sorted(long) == [], "these need `from __future__ import annotations`"
