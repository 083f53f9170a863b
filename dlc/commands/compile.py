"""`dlc compile`."""

from dlc.commands.report import Report, progress
from dlc.errors import DlcError, FileError


def compile() -> Report:
    """Compile every kernel now, so that no later run waits for one.

    Run it once in a container's build, or on a cluster's node before a batch. The code is for this
    processor; set NUMBA_CPU_NAME=generic, now and later, for code that runs on any.

    \b
    Examples:
      dlc compile
      NUMBA_CACHE_DIR=/shared/kernels dlc compile
    """
    from dlc._compiler.ahead import Helpers
    from dlc._compiler.jit import INTERPRETED
    from dlc._compiler.signatures import every_line, parse
    from dlc._kernels import thread_count

    if INTERPRETED:
        raise DlcError("nothing is compiled while NUMBA_DISABLE_JIT is set")
    lines, answers = every_line(), {}
    folder = parse(lines[0])[0].stats.cache_path
    if not folder:
        raise FileError("no folder can hold the kernels; set NUMBA_CACHE_DIR to a writable one")
    with progress("compiling") as say:

        def report(line: str, answer: str) -> None:
            answers[line] = answer
            say(f"{len(answers)} of {len(lines)}")

        Helpers(lines, min(thread_count(), 8), report).join()
    compiled, found = (list(answers.values()).count(kind) for kind in ("compiled", "found"))
    failed = sorted({line.split()[0] for line in lines if answers.get(line, "failed") == "failed"})
    rows = [("compiled", str(compiled)), ("already there", str(found)), ("folder", str(folder))]
    if failed:
        rows.append(("failed", ", ".join(failed)))
    figures = {"compiled": compiled, "found": found, "failed": failed, "folder": folder}
    return Report("kernels", rows, figures, failed=bool(failed))
