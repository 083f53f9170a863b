"""Children, temporary files and forks."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from dlc._process import Child, ChildDied

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")


def test_a_child_imports_from_where_we_do_and_keeps_its_printing_apart(tmp_path, monkeypatch):
    (tmp_path / "far.py").write_text(
        "from dlc._process import report\n"
        "def twice(x):\n    print('working'); report(x); return 2 * x\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(".")
    reports = []
    with Child(folder=tmp_path.parent) as child:
        assert [child.call("far", "twice", x, on_report=reports.append) for x in (2, 5)] == [4, 10]
        with pytest.raises(ChildDied) as caught:
            child.call("far", "twice", None)
    assert reports == [2, 5] and caught.value.status == 1
    assert "working" in caught.value.printed and "TypeError" in caught.value.printed


@posix
def test_a_child_out_of_time_is_ended():
    child = Child()
    number = child.call("os", "getpid")
    with pytest.raises(TimeoutError):
        child.call("time", "sleep", 1000, seconds=0.1)
    assert not running(number)


@posix
def test_a_child_that_has_ended_does_not_kill_a_parent_with_fatal_pipes():
    """Gmsh leaves SIGPIPE so."""
    code = (
        "import os, signal; from dlc._process import Child, ChildDied\n"
        "signal.signal(signal.SIGPIPE, signal.SIG_DFL); child = Child()\n"
        "os.kill(number := child.call('os', 'getpid'), 9); os.waitpid(number, 0)\n"
        "try: child.call('os', 'getpid')\n"
        "except ChildDied: print('told')"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"told"]


def running(number):
    try:
        os.kill(number, 0)
        return "zombie" not in Path(f"/proc/{number}/status").read_text()
    except ProcessLookupError:
        return False
    except FileNotFoundError:
        return sys.platform != "linux"


NESTED = """
import os, sys
from dlc._process import Child, temporary_folder
def busy(depth):
    with temporary_folder() as folder:
        (folder / "work").write_text("half done")
        print(os.getpid(), flush=True)
        if not depth:
            sum(range(10**15))  # it holds the interpreter's lock, as mmg may
        with Child(folder=folder) as child:
            child.call("nested", "busy", depth - 1, on_line=lambda line: print(line, flush=True))
"""


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL", "SIGINT"])
def test_children_and_their_files_end_with_the_parent(tmp_path, name):
    (tmp_path / "nested.py").write_text(NESTED)
    (scratch := tmp_path / "scratch").mkdir()
    code = "import signal as s, nested; s.signal(s.SIGINT, s.default_int_handler); nested.busy(2)"
    with subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as parent:
        numbers = [int(parent.stdout.readline()) for _ in range(3)]
        assert all(map(running, numbers)) and len(list(scratch.iterdir())) == 3
        parent.send_signal(getattr(signal, name))
    for _ in range(600):
        if not (left := [*filter(running, numbers), *scratch.iterdir()]):
            break
        time.sleep(0.1)
    assert left == []


FORK = """
import os, signal, threading
from numba.core.compiler_lock import global_compiler_lock
import dlc._kernels
from dlc._arrays import derived
parent, inside, forked = os.getpid(), threading.Event(), threading.Event()
class Slow:
    @derived
    def value(self):
        if os.getpid() == parent:
            with global_compiler_lock:
                inside.set()
                forked.wait(0.5)
            forked.wait()
        return 7
slow = Slow()
threading.Thread(target=lambda: slow.value).start()
inside.wait()
if not (child := os.fork()):
    signal.alarm(100)
    print(slow.value, Slow().value, len(dlc.curvature(dlc.shapes.cube()).deficit), flush=True)
    os._exit(0)
forked.set()
os.waitpid(child, 0)
"""


@posix
def test_a_forked_child_waits_for_no_thread_of_its_parent():
    assert subprocess.check_output([sys.executable, "-c", FORK]).split() == [b"7", b"7", b"8"]
