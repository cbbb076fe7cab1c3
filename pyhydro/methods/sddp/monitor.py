"""Watches a training run: its clock, log, stopping rules, progress and signals."""

import math
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pyhydro.arrays import Floats
from pyhydro.methods.sddp.checkpoint import Checkpoint
from pyhydro.policy.training import Progress, ProgressCallback
from pyhydro.training.gap import BoundError
from pyhydro.training.log import Log, Refined
from pyhydro.training.review import Review
from pyhydro.training.stopping import IterationLimit, Stop, StoppingRule, TimeLimit, first_stop
from pyhydro.training.trainer import CurrentCuts

INTERRUPTED = Stop("interrupted", "Training was interrupted.")


class TrainingMonitor:
    def __init__(
        self,
        log: Log,
        rules: Sequence[StoppingRule],
        review: Review,
        progress: ProgressCallback | None,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.log, self._rules, self._progress = log, rules, progress
        self._review, self._checkpoint = review, checkpoint
        self.stop: Stop | None = None
        self.error: BoundError | None = None
        """It is kept, and not raised, so that the back end ends in its usual way."""
        self.current_cuts: CurrentCuts = list
        self._start: float | None = None
        self.is_interrupted = False

    def start(self) -> None:
        self._start = time.perf_counter() - max(self.log.seconds, default=0.0)

    def interrupt(self) -> None:
        if self.is_interrupted or self._start is None:
            raise KeyboardInterrupt
        self.is_interrupted = True

    def affordable(self, iterations: int) -> int:
        log, room = self.log, math.inf
        for rule in self._rules:
            if isinstance(rule, IterationLimit):
                room = min(room, rule.earlier + rule.iterations - log.iterations)
            elif isinstance(rule, TimeLimit) and log.iterations:
                start = log.iterations - log.latest - 1
                pace = (log.seconds[-1] - (log.seconds[start] if start >= 0 else 0)) / log.latest
                left = rule.earlier + rule.seconds - log.seconds[-1]
                room = min(room, 0.9 * left / max(pace, 1e-9))
        # A sliver of a last round would add little, so the one before takes it in.
        return max(int(room), 1) if room < 1.5 * iterations else iterations

    def is_overdue(self) -> bool:
        assert self._start is not None
        limits = [
            rule.earlier + rule.seconds for rule in self._rules if isinstance(rule, TimeLimit)
        ]
        elapsed = time.perf_counter() - self._start
        return self.is_interrupted or elapsed > min(limits, default=math.inf)

    def record_slopes(self, iterations: int, slopes: Floats) -> None:
        self.log.slopes[iterations] = slopes

    def awaits_tables(self) -> bool:
        return self._review.convergence.awaits_tables(self.log)

    def record_tables(self, refined: Refined | None) -> None:
        self.log.refined = refined

    def should_stop(self, bound: float, forward_costs: Sequence[float], cuts: CurrentCuts) -> bool:
        assert self._start is not None
        log, self.current_cuts = self.log, cuts
        log.record(bound, forward_costs, time.perf_counter() - self._start)
        if self._progress is not None:
            for k in range(log.iterations - log.latest, log.iterations):
                self._progress(Progress(k + 1, log.seconds[k], log.bounds[k]))
        try:
            stop = None if self.is_interrupted else self._first_stop(cuts)
        except BoundError as error:
            self.error = error
            return True
        self.stop = INTERRUPTED if self.is_interrupted else stop  # The checks take time too.
        if self.stop is None and self._checkpoint is not None:
            self._start += self._checkpoint.save_if_due()
        return self.stop is not None

    def _first_stop(self, cuts: CurrentCuts) -> Stop | None:
        """A goal that is reached comes before a limit that is reached in the same round."""
        self._review.update(self.log, cuts)
        return first_stop([self._review.convergence, *self._rules], self.log)

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Ctrl-C or SIGTERM ends training after the iteration under way; a second, at once."""
        before = {x: signal.signal(x, lambda *_: self.interrupt()) for x in _free_signals()}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


def _free_signals() -> list[signal.Signals]:
    """Those that the program neither ignores nor handles itself."""
    if threading.current_thread() is not threading.main_thread():
        return []
    usual: dict[signal.Signals, list[object]] = {
        signal.SIGINT: [signal.default_int_handler],
        signal.SIGTERM: [signal.default_int_handler, signal.SIG_DFL],
    }
    return [number for number, own in usual.items() if signal.getsignal(number) in own]
