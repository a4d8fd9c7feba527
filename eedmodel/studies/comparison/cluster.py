"""Workers of a Dask cluster."""

from __future__ import annotations

import logging
import pickle
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from eedmodel.model.errors import InputError
from eedmodel.studies.comparison.plan import Job
from eedmodel.studies.comparison.work import Order, Outcome, failure, perform

CONNECT_SECONDS, NO_WORKER_SECONDS = 10.0, 60.0


@contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install eedmodel with its dask extra") from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address or a Dask client, not {scheduler!r}")
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"the scheduler {scheduler} cannot be reached: {error}") from None
    try:
        yield client
    finally:
        # Closing while it tries to reconnect makes the client log a long traceback.
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            client.close()
        finally:
            logger.disabled = was_disabled


def run_on_cluster(
    jobs: Iterable[Job], scheduler: Any
) -> Generator[tuple[Job, Outcome], None, None]:
    """Only as many jobs are out as there are workers, so that a death blames no other job."""
    waiting = deque(jobs)
    with _connected(scheduler) as client:
        busy: dict[str, tuple[Job, Any]] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        workers, counted, last_seen = 0, -1e9, time.monotonic()
        try:
            while waiting or busy:
                if (now := time.monotonic()) > counted + 1:
                    workers, counted = _worker_count(client), now
                    last_seen = now if workers else last_seen
                if now > last_seen + NO_WORKER_SECONDS:
                    raise InputError(f"the scheduler has had no worker for {NO_WORKER_SECONDS:g} s")
                while waiting and len(busy) < workers:
                    job = waiting.popleft()
                    future = client.submit(_perform_packed, _packed(job), pure=False)
                    busy[future.key] = job, future
                    future.add_done_callback(finished.put)
                try:
                    job, future = busy.pop(finished.get(timeout=1).key)
                except Empty:
                    continue
                yield job, _outcome(future)
        finally:
            for _, future in busy.values():
                future.release()


def _packed(job: Job) -> bytes:
    """Dask would search a tuple or a dict for tasks of its own."""
    import cloudpickle

    return bytes(cloudpickle.dumps(Order.of(job)))


def _perform_packed(order: bytes) -> Outcome:
    return perform(pickle.loads(order))


def _lost() -> InputError:
    return InputError("the scheduler was lost; with an output folder, the same study resumes")


def _worker_count(client: Any) -> int:
    if client.status != "running":
        raise _lost()
    try:
        return len(client.nthreads())
    except (OSError, RuntimeError):
        raise _lost() from None


def _outcome(future: Any) -> Outcome:
    from distributed import KilledWorker

    if future.cancelled():
        raise _lost()
    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return failure("the worker died, as did each one that Dask tried after it")
    except Exception as error:
        return failure(f"{type(error).__name__}: {error}")
    return outcome
