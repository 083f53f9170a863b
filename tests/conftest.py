import signal
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def public_meshes():
    """The folder of public meshes beside the checkout; tests that need it skip without it."""
    if not (SHARED / "meshes").is_dir():
        pytest.skip("the public meshes are not beside this checkout")
    return SHARED / "meshes"


@pytest.fixture(autouse=True)
def harmless_broken_pipes():
    """Gmsh makes a broken pipe fatal, for every later test in its process."""
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)


@pytest.fixture
def run():
    """Runs `dlc ARGUMENTS...` in this process; the result has exit_code, stdout and stderr."""
    from typer.testing import CliRunner

    from dlc.commands.app import app

    return lambda *arguments: CliRunner().invoke(
        app, [*map(str, arguments)], catch_exceptions=False
    )
