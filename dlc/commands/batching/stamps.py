"""Stamps: digests of all that a file's result depends on, so that a rerun can skip it."""

import hashlib
from functools import cache
from pathlib import Path

from dlc import __version__
from dlc.commands.batching.jobs import Work, identity


def settings_text(work: Work) -> str:
    """What all files of a batch share: dlc itself, the work, and the files that options name."""
    files = [identity(value) for value in work.options.values() if isinstance(value, Path)]
    options = sorted(work.options.items())
    return ascii((__version__, source_digest(), work.job, options, work.suffixes, files))


def stamp(settings: str, source: Path) -> str:
    """The stamp of one input. The other files that it names are known only once it is read."""
    return hashlib.sha256(ascii((settings, source, identity(source))).encode()).hexdigest()[:32]


@cache
def source_digest() -> str:
    """Changes with any line of dlc, which a checkout does more often than its version."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for path in sorted(package.rglob("*")):
        if path.suffix in (".py", ".js", ".html"):
            digest.update(path.relative_to(package).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()
