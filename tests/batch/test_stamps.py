import json

import pytest

from dlc.commands.batching import cluster, stamps
from dlc.commands.batching.jobs import Work
from tests.batch.collection import summary, write_tori

pytest.importorskip("distributed")


@pytest.fixture
def skipped(run, tmp_path, monkeypatch):
    """Runs a batch in this process, and gives the number of files that it took as done."""
    monkeypatch.setattr(cluster, "perform_apart", lambda task, *_: task.perform())
    command = "batch", tmp_path / "in", "-o", tmp_path / "out", "--job", "info", "--json"
    return lambda: json.loads(run(*command).stdout)["skipped"]


def test_options_change_the_stamp():
    orders = [
        [],
        ["--cells", "9"],
        ["--cells", "9", "--tolerance", "0.001"],
        ["--keep", "a"],
        ["--keep", "a", "--keep", "b"],
        ["--keep-boundary"],
        ["--max-edge", "h"],
    ]
    works = [Work.parse("remesh", ["a.ply", *arguments], [])[1] for arguments in orders]
    assert len(set(map(stamps.settings_text, works))) == len(orders)


def test_another_dlc_does_the_work_again(skipped, tmp_path, monkeypatch):
    write_tori(tmp_path / "in", 1)
    assert [skipped(), skipped()] == [0, 1]
    monkeypatch.setattr(stamps, "__version__", "99")
    assert [skipped(), skipped()] == [0, 1]
    monkeypatch.setattr(stamps, "source_digest", lambda: "edited")
    assert [skipped(), skipped()] == [0, 1]


def test_a_change_in_an_included_file_does_the_work_again(skipped, tmp_path):
    (folder := tmp_path / "in").mkdir()
    (folder / "a.inp").write_text("*INCLUDE, INPUT=nodes.txt\n*ELEMENT, TYPE=S3\n1, 1, 2, 3\n")
    for width in (2, 40):
        (folder / "nodes.txt").write_text(f"*NODE\n1, 0, 0, 0\n2, {width}, 0, 0\n3, 0, 1, 0\n")
        assert [skipped(), skipped()] == [0, 1]
        assert float(summary(tmp_path / "out")["a.inp"]["measure"]) == pytest.approx(width / 2)


def test_a_journal_of_the_first_version_still_guards_its_results(run, tmp_path):
    first, second = write_tori(tmp_path / "a", 1), write_tori(tmp_path / "b", 1)
    (out := tmp_path / "out").mkdir()
    (out / "torus000.ply.vtu").write_text("mine")
    entry = {"name": "torus000.ply", "source": str(first / "torus000.ply"), "stamp": "0" * 32}
    entry |= {"outputs": {"torus000.ply.vtu": 4}, "figures": {}, "notices": [], "error": ""}
    (out / ".dlc-journal").write_text(json.dumps(entry) + "\n")
    assert run("batch", second, "-o", out).exit_code == 1
    assert (out / "torus000.ply.vtu").read_text() == "mine"
