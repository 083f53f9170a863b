"""Batches on a real scheduler and two workers, each a process on the loopback interface."""

import json
import signal
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from dlc.commands.batching import cluster as batch_cluster
from tests.batch.collection import summary, wait_for, write_tori

distributed = pytest.importorskip("distributed")
if sys.platform == "win32":
    pytest.skip("these send POSIX signals", allow_module_level=True)
FILES = 40
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        worker = ("worker", "--scheduler-file", "scheduler.json", "--nthreads", "1", "--no-nanny")
        workers = [dask(*worker), dask(*worker)]
        with distributed.Client(scheduler_file=str(folder / "scheduler.json")) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        inputs = write_tori(folder / "in", FILES, divisions=64)

        def start(out):
            command = [sys.executable, "-m", "dlc", "batch", inputs, "-o", out, "--scale", "0.1"]
            return subprocess.Popen(
                [*command, "--scheduler", address, "--json"],
                stdout=subprocess.PIPE,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

        whole = folder / "whole"
        assert finish(start(whole))["succeeded"] == FILES
        yield SimpleNamespace(start=start, inputs=inputs, whole=whole, workers=workers)


def finish(process):
    figures = json.loads(process.communicate(timeout=240)[0])
    assert process.returncode == 0
    return figures


def wait_for_some(out):
    journal = out / ".dlc-journal"
    wait_for(lambda: journal.exists() and journal.read_text().count("\n") >= 4)


def contents(folder):
    return {
        path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".dlc-journal"
    }


def test_results_equal_the_single_commands(cluster, run, tmp_path):
    rows = summary(cluster.whole)
    for name in list(rows)[::20]:
        result = run(
            "curvature", cluster.inputs / name, "--scale", 0.1, "-o", tmp_path / "x.vtu", "--json"
        )
        assert (tmp_path / "x.vtu").read_bytes() == (cluster.whole / f"{name}.vtu").read_bytes()
        figures = {
            k: str(v) for k, v in json.loads(result.stdout).items() if not isinstance(v, list)
        }
        assert figures.items() <= rows[name].items()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes_to_the_same_summary(cluster, tmp_path, how):
    process = cluster.start(tmp_path)
    wait_for_some(tmp_path)
    process.send_signal(how)
    process.communicate(timeout=60)
    assert process.returncode != 0
    assert 4 <= finish(cluster.start(tmp_path))["skipped"] < FILES
    assert contents(tmp_path) == contents(cluster.whole)


def test_killing_a_worker_loses_nothing(cluster, tmp_path):
    process = cluster.start(tmp_path)
    wait_for_some(tmp_path)
    cluster.workers[0].kill()
    assert process.poll() is None
    assert finish(process)["succeeded"] == FILES
    assert contents(tmp_path) == contents(cluster.whole)


def test_a_scheduler_that_is_not_there(run, tmp_path, monkeypatch):
    import socket

    monkeypatch.setattr(batch_cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        result = run(
            "batch", write_tori(tmp_path / "in", 1), "-o", tmp_path / "out", "--scheduler", address
        )
    assert (result.exit_code, f"no Dask scheduler answers at {address}" in result.stderr) == (
        1,
        True,
    )
