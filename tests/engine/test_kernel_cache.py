"""The kernels' disk cache, through a small module of kernels in another process."""

import os
import subprocess
import sys

import pytest

KERNELS = """from dlc._kernels import kernel
from helpers import factor
@kernel
def scaled(x):
    return factor() * x
"""
HELPERS = "from dlc._kernels import inline\n@inline\ndef factor():\n    return {}\n"
REPORT = "from kernels import scaled; print(scaled(1), scaled(0.5), len(scaled.stats.cache_hits))"


@pytest.fixture
def report(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    (tmp_path / "helpers.py").write_text(HELPERS.format(2))
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def run(**more):
        command = [sys.executable, "-c", REPORT]
        return subprocess.check_output(
            command, cwd=tmp_path, env=environment | more, text=True
        ).split()

    return run


def test_cached_code_is_reused_but_never_stale_or_swapped(report, tmp_path):
    assert report() == ["2", "1.0", "0"]
    assert report() == ["2", "1.0", "2"]
    first, second = tmp_path.glob("__pycache__/kernels*.nbc")
    swapped = first.read_bytes()
    first.write_bytes(second.read_bytes())
    second.write_bytes(swapped)
    assert report() == ["2", "1.0", "0"]
    (tmp_path / "helpers.py").write_text(HELPERS.format(30))
    assert report() == ["30", "15.0", "0"]


def test_kernels_run_where_nothing_can_be_written(report, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    assert report(XDG_CACHE_HOME=str(blocked), HOME=str(blocked)) == ["2", "1.0", "0"]
