"""Runs jobs one at a time; each solver spreads its own work over the processors."""

import time
from collections.abc import Hashable, Iterable

from PySide6.QtCore import QObject, QThread, QTimer, Signal, Slot

from gridvol.gui.workers.worker import Job, State, Worker

_FRAME_MS = 40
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
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._collect)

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
        if running and running.active and running.background and any(not job.background for job in added.values()):
            self._cancel(running)
            again = Job(running.key, running.inputs, running.title, running.work, background=True)
            self._waiting[running.key] = again
        waiting = added | self._waiting if first else self._waiting | added
        self._waiting = dict(sorted(waiting.items(), key=lambda item: item[1].background))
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
            self._timer.start()
            self.started.emit(job)
        self.changed.emit()

    @Slot()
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
