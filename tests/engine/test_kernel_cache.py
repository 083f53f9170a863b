"""How kernels are compiled and kept, through a small module of them in another process."""

import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from dlc._compiler import pipeline, signatures
from dlc._compiler.jit import jit
from dlc._kernels import fused, inline

KERNELS = """from dlc._kernels import kernel
from helpers import OFFSET, factor
@kernel
def scaled(x):
    return factor() * x + OFFSET
"""
HELPERS = "from dlc._kernels import inline\nOFFSET = {}\n@inline\ndef factor():\n    return {}\n"
REPORT = "from kernels import scaled; print(scaled(1), scaled(0.5), len(scaled.stats.cache_hits))"
FRESH, REUSED = ["2", "1.0", "0"], ["2", "1.0", "2"]


@pytest.fixture
def report(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    (tmp_path / "helpers.py").write_text(HELPERS.format(0, 2))
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def run(first="", **more):
        command = [sys.executable, "-B", "-c", f"{first}\n{REPORT}"]
        return subprocess.check_output(
            command, cwd=tmp_path, env=environment | more, text=True
        ).split()

    return run


def test_cached_code_is_reused_but_never_stale(report, tmp_path):
    assert [report(), report()] == [FRESH, REUSED]
    (tmp_path / "helpers.py").write_text(HELPERS.format(0, 30))
    assert report() == ["30", "15.0", "0"]
    (tmp_path / "helpers.py").write_text(HELPERS.format(5, 30))  # an imported constant
    assert report() == ["35", "20.0", "0"]


def test_a_change_that_no_kernel_sees_keeps_their_code(report, tmp_path):
    report()
    (tmp_path / "helpers.py").write_text("UNUSED = 1\n" + HELPERS.format(0, 2))
    assert report() == REUSED


def test_a_cache_folder_hides_no_code_and_gets_a_copy(report, tmp_path):
    assert [report(), report(NUMBA_CACHE_DIR=str(tmp_path / "other"))] == [FRESH, REUSED]
    assert len(list((tmp_path / "other").rglob("*.nbc"))) == 2


def test_a_helper_does_not_take_its_first_callers_arithmetic():
    @inline
    def lost(x):
        return (x + 1e17) - 1e17  # 0 as written, and x if it is reordered

    through_fused = fused(lambda x: lost(x))
    assert jit(lambda x: through_fused(x), helper=False)(1.0) == 0
    assert jit(lambda x: lost(x), helper=False)(1.0) == 0


def test_a_bad_cache_heals_itself(report, tmp_path):
    report()
    files = list(tmp_path.rglob("*.nbc"))
    first, second = (file.read_bytes() for file in files)
    flipped = second[:-500] + bytes([second[-500] ^ 1]) + second[-499:]
    for damage in [(b"", flipped), (second, first)]:
        for file, content in zip(files, damage, strict=True):
            file.write_bytes(content)
        assert report() == FRESH
    assert report() == REUSED


def test_kernels_run_where_nothing_can_be_written(report, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    assert report(XDG_CACHE_HOME=str(blocked), HOME=str(blocked)) == FRESH


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.typed_passes.NativeLowering, numba.core.caching.NullCache",
        "import dlc._compiler.lowering as l; l._DirectLower.lower_inst = None",
    ],
)
def test_a_change_in_numba_falls_back_on_its_public_interface(report, change):
    """One breaks our imports, and the other breaks compiling."""
    first = "import numba; numba.njit(lambda: 0)(); " + change
    assert [report(first), report(first)] == [FRESH, REUSED]


def test_elements_are_read_and_written_as_numpy_does():
    def rotate(source, out):
        for i in range(source.shape[0]):
            for j in range(source.shape[1]):
                out[i - 1, np.uint32(j)] = source[i, j - 2] + source[-1, 0]

    grid, compiled = np.arange(60.0).reshape(5, 12), jit(rotate, helper=False)
    for source in (grid, grid.T, grid[::-2, 1::3]):
        ours, theirs = np.zeros((2, *source.shape), np.int32)
        compiled(source, ours), rotate(source, theirs)
        np.testing.assert_array_equal(ours, theirs)


def test_computing_leaves_the_start_method_to_the_caller():
    code = (
        "import multiprocessing as m, dlc\n"
        "dlc.curvature(dlc.shapes.icosphere(level=6)).holonomy\n"
        "print(m.get_start_method(allow_none=True))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["None"]


def test_the_list_of_signatures_fits_the_kernels():
    """If this fails, run `make signatures`."""
    for line in signatures.every_line():
        kernel, arguments = signatures.parse(line)
        assert kernel.py_func.__code__.co_argcount == len(arguments), line


def test_compiling_ahead_leaves_nothing_for_later(run, tmp_path, monkeypatch):
    lines = [line for line in signatures.every_line() if ".topology.faces." in line][:2]
    monkeypatch.setattr(signatures, "every_line", lambda: lines)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    first, second = (json.loads(run("compile", "--json").stdout) for _ in range(2))
    assert first["compiled"] + first["found"] == 2  # some may be copied from the package's folder
    assert (second["compiled"], second["found"]) == (0, 2)
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
    lines[:] = ["dlc.topology.faces._tally none"]
    result = run("compile")
    assert result.exit_code == 1 and "_tally" in result.stdout


def test_this_numba_needs_no_fallback(monkeypatch):
    """That would only be slow, so no other test would tell."""
    monkeypatch.delattr(pipeline._Lean, "compile_plainly")
    first = jit(lambda values: values[0], helper=True)
    assert jit(lambda values: first(values) + 1, helper=False)(np.ones(1)) == 2


SMALL_WORK = """
import json, numpy as np, dlc
ball, solid = dlc.shapes.icosphere(level=1), dlc.shapes.sphere(3, divisions=1)
print(json.dumps(np.concatenate([
    dlc.curvature(ball).holonomy.ravel(),
    dlc.curvature(solid).deficit,
    dlc.gaussian_curvature(ball),
    dlc.geodesic_distance(ball, 0),
    [len(dlc.refine(ball, max_cells=100).mesh.simplices) > 80],
    [dlc.remesh(dlc.shapes.icosphere(level=0), tolerance=0.2).mesh.complex.euler_characteristic],
]).tolist()))
"""


def test_kernels_give_the_same_as_plain_python():
    compiled, plain = (
        json.loads(
            subprocess.check_output([sys.executable, "-c", SMALL_WORK], env=os.environ | more)
        )
        for more in ({}, {"NUMBA_DISABLE_JIT": "1"})
    )
    np.testing.assert_allclose(plain, compiled, rtol=0, atol=1e-9)
