"""Cutting a study into tasks, and collecting them in order."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import Any, Self

from loky import cpu_count
from threadpoolctl import threadpool_limits

from fahm_hw import limits
from fahm_hw.studies.executors import Cluster, Executor, Processes, timed
from fahm_hw.studies.study import Study
from fahm_hw.studies.tally import Tally

Progress = Callable[[int, int], None]
"""Called with the work done and the total."""

_TASK_S = 0.25
_WORTH_PROCESSES_S = 3.0
"""Less work than this is done before new processes would be ready."""


class Runner:
    """Runs studies on `workers` processes (None for all cores) or a dask `scheduler`.

    Tasks are whole batches, whose cuts and totals do not depend on who runs them, so neither
    does any result. Use it in a `with` block; processes start only when there is work for them.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None:
            limits.check_count("workers", workers, limits.MAX_WORKERS)
        self._workers, self._scheduler = workers or cpu_count(), scheduler
        self._executor: Executor | None = None
        self._shared: Study | None = None
        self._spent_s = 0.0

    def __enter__(self) -> Self:
        self._blas = threadpool_limits(1)
        if self._scheduler is not None:
            self._executor = Cluster(self._scheduler)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._blas.restore_original_limits()
        if self._executor is not None:
            self._executor.close()

    def steps(self, study: Study, first: int, stop: int) -> Iterator[tuple[int, list[Tally]]]:
        """Yield (next trial, totals since the last yield) until trial `stop` is reached."""
        size = study.source.batch_size
        # Kernels compile here, once, before any worker would; the second call gives the pace.
        timed(study, first, first + 1)
        batch_s = size * timed(study, first, first + 1)[1]

        def end(start: int) -> int:
            return min((start // size + math.ceil(_TASK_S / batch_s)) * size, stop)

        while first < stop and self._executor is None:
            left = (stop - first) / size
            measured = batch_s > _WORTH_PROCESSES_S or self._spent_s > 0
            if (
                self._workers > 1
                and left > 1
                and measured
                and left * batch_s + self._spent_s > _WORTH_PROCESSES_S
            ):
                self._executor = Processes(self._workers)
                break
            totals, seconds = timed(study, first, last := end(first))
            batch_s, first = seconds * size / (last - first), last
            self._spent_s += seconds
            yield first, totals
        if self._executor is None or first >= stop:
            return

        if self._shared is not study:
            self._executor.share(study)
            self._shared = study
        pending: deque[tuple[int, int, Any]] = deque()
        while pending or first < stop:
            window = 3 * self._executor.width()
            while first < stop and len(pending) < window:
                pending.append((first, last := end(first), self._executor.submit(first, last)))
                first = last
            start, last, task = pending.popleft()
            totals, seconds = task.result()
            batch_s = seconds * size / (last - start)
            yield last, totals

    def summaries(
        self, study: Study, first: int, stop: int, progress: Progress | None = None
    ) -> list[dict[str, Any]]:
        """The estimates of each point over trials `first` to `stop` − 1."""
        totals = [Tally() for _ in study.points]
        for done, parts in self.steps(study, first, stop):
            for total, part in zip(totals, parts, strict=True):
                total.add(part)
            if progress is not None:
                progress(done - first, stop - first)
        return [total.summary() for total in totals]
