"""Runs jobs one at a time; each solver spreads its own work over the processors."""

import time
from collections.abc import Hashable, Iterable

from PySide6.QtCore import QObject, QThread, QTimer, Signal, Slot

from gridvol.gui.workers.worker import Job, State, Worker
from gridvol.solvers.runtime.threads import thread_count

_FRAME_MS, _SLOWEST_FRAME_MS = 40, 200
_DRAWING_SHARE = 0.035
"""Of all the processors' time. Where drawing would take more from the solver, frames come less often."""
_FINISHED_KEPT = 100


class JobQueue(QObject):
    started = Signal(object)
    progressed = Signal(object)
    finished = Signal(object)
    """Carries a job that is done, has failed or was stopped."""
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._waiting: dict[Hashable, Job] = {}
        self._worker: Worker | None = None
        self._started_at = 0.0
        self.recent: list[Job] = []
        """The running job and those that ran before it, newest first."""
        self._frame_cost, self._frame_began = 0.0, 0.0
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._next_frame)

    @property
    def busy(self) -> bool:
        return self._worker is not None

    @property
    def waiting(self) -> list[Job]:
        return list(self._waiting.values())

    @property
    def active(self) -> list[Job]:
        return [job for job in (*self.recent[:1], *self._waiting.values()) if job.active]

    def job_for(self, key: Hashable) -> Job | None:
        """The queued or running job with this key."""
        running = self._worker and self._worker.job
        return running if running and running.active and running.key == key else self._waiting.get(key)

    def submit(self, jobs: Iterable[Job], *, first: bool = False) -> None:
        added = {job.key: job for job in jobs}
        for key in added:
            if older := self.job_for(key):
                self._cancel(older)
        running = self._worker.job if self._worker else None
        if running and running.active and any(job.rank < running.rank for job in added.values()):
            self._cancel(running)
            again = Job(running.key, running.inputs, running.title, running.work, running.rank)
            self._waiting[running.key] = again
        waiting = added | self._waiting if first else self._waiting | added
        self._waiting = dict(sorted(waiting.items(), key=lambda item: item[1].rank))
        self._start_next()

    def stop(self, jobs: Iterable[Job]) -> None:
        """A running job counts as stopped at once; whatever it still reports is dropped."""
        for job in list(jobs):
            if job.active:
                self._cancel(job)
                self.finished.emit(job)
        self.changed.emit()

    def shut_down(self) -> None:
        self.stop(self.active)
        self._timer.stop()
        if self._worker is not None:
            self._worker.wait()

    def _cancel(self, job: Job) -> None:
        if self._worker is not None and self._worker.job is job:
            self._collect()
            self._worker.monitor.cancel()
        else:
            del self._waiting[job.key]
        job.state = "stopped"

    def _start_next(self) -> None:
        if self._worker is None and self._waiting:
            job = self._waiting.pop(next(iter(self._waiting)))
            job.state = "running"
            self.recent = [job, *self.recent[:_FINISHED_KEPT]]
            self._worker, self._started_at = Worker(job), time.perf_counter()
            self._worker.ended.connect(self._on_ended)
            self._worker.start(QThread.Priority.LowPriority)
            self._frame_began = time.thread_time()
            self._timer.start(_FRAME_MS)
            self.started.emit(job)
        self.changed.emit()

    @Slot()
    def _next_frame(self) -> None:
        now = time.thread_time()
        self._frame_cost, self._frame_began = 0.7 * self._frame_cost + 0.3 * (now - self._frame_began), now
        fair = 1000 * self._frame_cost / (_DRAWING_SHARE * thread_count())
        self._timer.start(round(min(max(fair, _FRAME_MS), _SLOWEST_FRAME_MS)))
        self._collect()

    def _collect(self) -> None:
        worker = self._worker
        if worker is None or not worker.job.active:
            return
        for _ in range(len(worker.records)):
            worker.job.trace.add(worker.records.popleft())
        worker.job.seconds = time.perf_counter() - self._started_at
        self.progressed.emit(worker.job)

    @Slot(int, str, object)
    def _on_ended(self, job_id: int, state: State, outcome: object) -> None:
        worker = self._worker
        if worker is None or worker.job.id != job_id:
            return
        worker.wait()
        self._collect()
        self._timer.stop()
        self._worker, job = None, worker.job
        if job.active:
            job.state = state
            job.outcome, job.message = (None, str(outcome)) if state == "failed" else (outcome, "")
            if getattr(outcome, "status", "") == "failed":
                job.state, job.message = "failed", " ".join(getattr(outcome, "messages", ()))
            self.finished.emit(job)
        self._start_next()
