"""The package as users get it: from a wheel or from git, elsewhere, and perhaps read-only."""

import json
import os
import shutil
import subprocess
import sys
from math import pi
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the package's files as they are now."""
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "dlc", folder / "dlc", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Package"]):
        subprocess.run(["git", *step], cwd=folder, check=True, capture_output=True)
    return folder


def contents(site):
    files = (path for path in (site / "dlc").rglob("*") if path.is_file())
    return {path.relative_to(site): path.read_bytes() for path in files}


@pytest.mark.skipif(os.name == "nt", reason="Windows takes the cache folder from no variable")
def test_a_wheel_and_a_git_install_are_whole_and_run_when_read_only(source, tmp_path):
    site, other, cache = tmp_path / "site", tmp_path / "other", tmp_path / "cache"
    subprocess.run([*PIP, "wheel", *OFFLINE, "-w", tmp_path, source], check=True)
    for target, origin in [(site, next(tmp_path.glob("*.whl"))), (other, f"git+{source.as_uri()}")]:
        subprocess.run(
            [*PIP, "install", *OFFLINE, "--no-compile", "--target", target, origin], check=True
        )
    assert contents(site) == contents(other) == contents(source)

    # A file in the way of each cache folder keeps out even root, whom permissions do not.
    for package in site.glob("dlc/**/__init__.py"):
        (package.parent / "__pycache__").touch()
    environment = {
        **os.environ,
        "PYTHONPATH": str(site),
        "XDG_CACHE_HOME": str(cache),
        "HOME": str(cache),
    }
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [site / "bin/dlc", "curvature", ROOT / "meshes/bumpy_sphere.ply", "--json"]
    runs = [
        subprocess.run(
            [*command, "-o", "map.vtu"],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        for _ in range(2)
    ]
    assert ["compiling" in done.stderr for done in runs] == [True, False]
    assert json.loads(runs[1].stdout)["total_curvature"] == pytest.approx(4 * pi)
    assert (tmp_path / "map.vtu").exists()
    assert list(cache.rglob("*.nbc"))
