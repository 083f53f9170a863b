"""Running tasks on a Dask cluster, a bounded number at a time."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from itertools import islice
from time import monotonic
from typing import Any

from dlc.commands.batching.isolation import perform_apart
from dlc.commands.batching.jobs import Outcome, Task
from dlc.commands.report import tell
from dlc.errors import DependencyError, DlcError

_TASKS_PER_THREAD = 3  # enough in flight that no worker waits for the next
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5
_NO_MONITORING = {  # there is no dashboard to show it, and it would take time from the work
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


def require_dask() -> None:
    """Raise unless the optional dependency is there."""
    if not find_spec("distributed"):
        raise DependencyError('batches need the extra dlc[batch]: pip install "dask[distributed]"')


@contextmanager
def connect(scheduler: str | None, workers: int | None, tasks: int) -> Iterator[Any]:
    """A client of the cluster at `scheduler`, or of a new one on the loopback interface."""
    from dask import config
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster

    for name in ("distributed", "distributed.client"):  # failures reach the user as our errors
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        stack.enter_context(config.set(_NO_MONITORING))
        # Workers only wait on the processes that do the work, so local ones can be threads.
        target = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=min(workers or CPU_COUNT, tasks),
                threads_per_worker=1,
                processes=False,
                memory_limit=0,
                protocol="tcp://",
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(Client(target, timeout=_CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise DlcError(
                f"no Dask scheduler answers at {scheduler}; start one with `dask scheduler`, "
                "or leave out --scheduler"
            ) from error
        yield client


def run_tasks(client: Any, tasks: Iterable[Task], limit: float) -> Iterator[tuple[Task, Outcome]]:
    """Each task with its outcome, as they finish. Dask reruns those whose worker was lost."""
    from distributed import as_completed

    waiting, finished = iter(tasks), as_completed()
    flying: dict[Any, Task] = {}
    threads, counted_at = sum(client.nthreads().values()), monotonic()
    if not threads:
        tell("notice", "the scheduler has no workers yet; waiting for `dask worker ADDRESS`")
    while True:
        for task in islice(waiting, max(0, _TASKS_PER_THREAD * max(threads, 1) - len(flying))):
            future = client.submit(_on_worker, task, limit, pure=False)
            flying[future] = task
            finished.add(future)
        if not flying:
            return
        future = next(finished)
        task = flying.pop(future)
        yield task, _outcome(future, task)
        if monotonic() - counted_at > _RECOUNT_SECONDS:  # workers come and go
            threads, counted_at = sum(client.nthreads().values()), monotonic()


def _outcome(future: Any, task: Task) -> Outcome:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return Outcome(error=f"{task.name}: every worker that took it died")
    except Exception as error:
        if future.cancelled() or isinstance(error, OSError):
            raise DlcError("the cluster was lost; run the same command again to resume") from error
        return Outcome(error=f"{task.name}: a worker could not run it: {error!r}")


def _on_worker(task: Task, limit: float) -> Outcome:
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]

    def wanted() -> bool:
        return state.state != "cancelled" and worker.status.name not in ("closing", "closed")

    return perform_apart(task, limit, wanted)
