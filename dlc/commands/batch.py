"""`dlc batch`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, BadParameter, Option

from dlc.commands.report import Report, counted, progress


def batch(
    arguments: Annotated[
        list[str],
        Argument(metavar="PATH...", help="Files, folders and quoted globs; and the job's options."),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="The folder for the results.")
    ],
    job: Annotated[
        Literal["info", "curvature", "refine", "remesh", "spectrum", "fill", "convert"],
        Option(help="The command to run."),
    ] = "curvature",
    formats: Annotated[
        list[str] | None,
        Option(
            "--format",
            metavar="EXT",
            help="The outputs' extension; repeat it for several. [default: vtu for "
            "curvature, spectrum and fill, the input's own for refine and remesh]",
        ),
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", min=1, help="Local workers. [default: one for each core]")
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Use this Dask cluster, whose workers see the same files."),
    ] = None,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", min=0, help="Give up on a file after this; 0 for never.")
    ] = 3600,
    force: Annotated[
        bool, Option("--force", help="Redo files that are done, and replace other inputs' results.")
    ] = False,
) -> Report:
    """Run a command on many meshes, on Dask.

    Every option of the job's own command applies. Results mirror the input folders, summary.csv has
    a row for each file, and a rerun skips what is done.

    \b
    Examples:
      dlc batch scans -o results --scale 0.5 --format vtp --format png
      dlc batch "parts/**/*.stl" -o checked --job info
      dlc batch scans -o better --job remesh --scheduler tcp://127.0.0.1:8786
    """
    from dlc.commands.batching.cluster import connect, require_dask, run_tasks
    from dlc.commands.batching.jobs import Work
    from dlc.commands.batching.journal import Journal
    from dlc.commands.batching.plan import find_inputs, make_plan

    if scheduler and workers:
        raise BadParameter("--workers sizes a local cluster, so it does not go with --scheduler")
    paths, work = Work.parse(job, arguments, formats or [])
    require_dask()
    inputs = find_inputs(
        paths,
        output,
        images=any(work.options[key] not in (None, [], ()) for key in ("label", "level")),
    )
    with Journal(output, inputs) as journal:
        tasks = make_plan(inputs, work, journal, force=force)
        if tasks:
            with connect(scheduler, workers, len(tasks)) as client, progress(job) as say:
                for count, (task, outcome) in enumerate(run_tasks(client, tasks, time_limit), 1):
                    journal.record(task, outcome)
                    say(f"{count:,} of {len(tasks):,}, {journal.failures:,} failed: {task.name}")
    failed = journal.errors()
    figures = {
        "files": len(inputs),
        "succeeded": len(inputs) - len(failed),
        "failed": len(failed),
        "skipped": journal.skipped,
        "summary": journal.summary,
    }
    rows = [
        ("succeeded", f"{figures['succeeded']:,}, of which {journal.skipped:,} were already done"),
        ("failed", f"{len(failed):,}"),
        *(("", error) for error in failed[:5]),
        *([("", f"and {len(failed) - 5:,} more")] if len(failed) > 5 else []),
        ("wrote", str(journal.summary)),
    ]
    return Report(f"{job} on {counted(len(inputs), 'file')}", rows, figures, failed=bool(failed))
