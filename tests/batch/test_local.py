import json
import os
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

import dlc
from dlc import shapes
from dlc.commands.batching import cluster
from dlc.commands.batching.isolation import perform_apart
from dlc.commands.batching.jobs import Outcome
from tests.batch.collection import summary, write_tori

pytest.importorskip("distributed")


def counts(result):
    figures = json.loads(result.stdout)
    return result.exit_code, figures["succeeded"], figures["skipped"], figures["failed"]


def test_results_mirror_the_tree_and_a_bad_file_costs_only_itself(run, tmp_path):
    inputs, out = tmp_path / "in", tmp_path / "in" / "out"
    for folder in ("a", "b/c"):
        write_tori(inputs / folder, 1)
    dlc.save(inputs / "a/torus000.off", shapes.cube())
    dlc.save(inputs / "=SUM(1,2).npz", shapes.simplex_boundary(4))
    (inputs / "cut.obj").write_text("v 0 0 0\nf 1 2 3\n")
    (inputs / "notes.txt").write_text("not a mesh")
    assert counts(run("batch", inputs, "-o", out, "--json")) == (1, 4, 0, 1)
    rows = summary(out)
    assert {name: row["outputs"] for name, row in rows.items()} == {
        "'=SUM(1,2).npz": "'=SUM(1,2).npz.npz",
        "a/torus000.off": "a/torus000.off.vtu",
        "a/torus000.ply": "a/torus000.ply.vtu",
        "b/c/torus000.ply": "b/c/torus000.ply.vtu",
        "cut.obj": "",
    }
    assert "out of range" in rows["cut.obj"]["error"]
    assert float(rows["a/torus000.ply"]["deficit_min"]) < 0  # numbers are not made text
    assert len(dlc.load(out / "a/torus000.off.vtu").simplices) == 12
    assert counts(run("batch", inputs, "-o", out, "--json")) == (1, 4, 4, 1)
    assert summary(out) == rows


def test_a_rerun_redoes_only_what_changed(run, tmp_path):
    inputs, out = write_tori(tmp_path / "in", 4), tmp_path / "out"
    command = ("batch", f"{inputs}/*.ply", "-o", out, "--json", "--format", "csv")
    assert counts(run(*command)) == (0, 4, 0, 0)
    shutil.copy(inputs / "torus001.ply", inputs / "torus000.ply")
    (out / "torus002.ply.csv").unlink()
    with (out / ".dlc-journal").open("a") as journal:
        journal.write('{"name": "cut sho')
    assert counts(run(*command)) == (0, 4, 2, 0)
    assert (out / "torus000.ply.csv").read_text() == (out / "torus001.ply.csv").read_text()
    assert counts(run(*command)) == (0, 4, 4, 0)
    assert counts(run(*command, "--scale", "0")) == (0, 4, 0, 0)
    assert counts(run(*command, "--scale", "0", "--force")) == (0, 4, 0, 0)


def test_the_results_of_another_collection_are_not_replaced(run, tmp_path):
    first, second = write_tori(tmp_path / "a", 1), write_tori(tmp_path / "b", 1, divisions=16)
    out = tmp_path / "out"
    run("batch", first, "-o", out)
    before = (out / "torus000.ply.vtu").read_bytes()
    assert run("batch", second, "-o", out).exit_code == 1
    assert "--force" in summary(out)["torus000.ply"]["error"]
    assert (out / "torus000.ply.vtu").read_bytes() == before


@pytest.mark.parametrize(("job", "options"), [("info", []), ("refine", ["--max-cells", "300"])])
def test_other_jobs_take_their_own_options(run, tmp_path, job, options):
    inputs = write_tori(tmp_path / "in", 1)
    single = json.loads(run(job, inputs / "torus000.ply", *options, "--json").stdout)
    assert run("batch", *options, inputs, "--job", job, "-o", tmp_path / "out").exit_code == 0
    assert int(summary(tmp_path / "out")["torus000.ply"]["cells"]) == single["cells"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["in", "-o", "out", "--max-cells", "9"], 2, "--max-cells"),
        (["in", "-o", "out", "--scale", "-1"], 2, "--scale"),
        (["in", "-o", "out", "--format", "doc"], 2, "not .doc"),
        (["in", "-o", "in"], 1, "a folder of their own"),
        (["missing", "-o", "out"], 1, "no such file"),
        (["in/*.stl", "-o", "out"], 1, "no mesh files"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(
    run, tmp_path, monkeypatch, arguments, status, message
):
    monkeypatch.chdir(tmp_path)
    write_tori(tmp_path / "in", 1)
    result = run("batch", *arguments)
    assert (result.exit_code, message in result.stderr) == (status, True)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["in", "torus000.ply"]


def test_without_dask_the_message_says_what_to_install(run, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "find_spec", lambda name: None)
    result = run("batch", write_tori(tmp_path / "in", 1), "-o", tmp_path / "out")
    assert (result.exit_code, "pip install" in result.stderr) == (1, True)


def test_a_file_past_its_time_limit_gets_a_row(run, tmp_path):
    inputs = write_tori(tmp_path / "in", 1, divisions=600)
    result = run("batch", inputs, "-o", tmp_path / "out", "--scale", "0.1", "--time-limit", "0.01")
    assert result.exit_code == 1
    assert "--time-limit" in summary(tmp_path / "out")["torus000.ply"]["error"]
    assert not list((tmp_path / "out").glob(".dlc-*.vtu"))


@dataclass
class Mishap:
    """A stand-in for a task, which hangs, or kills its process on its first `crashes` tries."""

    tries: Path
    crashes: int = 0
    hangs: bool = False
    name: str = "x.obj"

    def perform(self):
        with self.tries.open("a") as file:
            file.write(".")
        if len(self.tries.read_text()) <= self.crashes:
            os._exit(9)
        time.sleep(1000 * self.hangs)
        return Outcome({"threads": os.environ["NUMBA_NUM_THREADS"]})


@pytest.mark.parametrize(
    ("mishap", "error"),
    [({"crashes": 1}, ""), ({"crashes": 2}, "status 9"), ({"hangs": True}, "after 0.5 s")],
)
def test_a_worker_outlives_what_its_task_does(tmp_path, mishap, error):
    outcome = perform_apart(Mishap(tmp_path / "tries", **mishap), 0.5, lambda: True)
    assert error in outcome.error
    assert outcome.figures == ({} if error else {"threads": "1"})


def test_tasks_in_flight_are_bounded(monkeypatch):
    monkeypatch.setattr(cluster, "perform_apart", lambda *_: Outcome())
    given = iter(range(10_000))
    with cluster.connect(None, 2, 10_000) as client:
        assert client.scheduler.address.startswith("tcp://127.0.0.1:")
        next(cluster.run_tasks(client, given, 0))
    assert next(given) <= 8


def test_every_public_file_has_a_row(run, tmp_path, public_meshes):
    folders = [public_meshes.parent / "inputs", public_meshes]
    assert run("batch", *folders, "-o", tmp_path).exit_code == 1
    rows = summary(tmp_path)
    files = [
        path
        for folder in folders
        for path in folder.iterdir()
        if path.suffix not in (".md", ".csv")
    ]
    assert set(rows) == {f"{path.parent.name}/{path.name}" for path in files}
    expected = (folders[0] / "expected.csv").read_text().splitlines()[1:]
    refused = {"inputs/" + line.split(",")[0] for line in expected if not line.endswith(",")}
    assert {name for name, row in rows.items() if row["status"] != "ok"} == refused
