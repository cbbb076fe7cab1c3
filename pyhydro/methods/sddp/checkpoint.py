"""Saves a policy during training. A file that cannot be written never costs the run."""

import time
from collections.abc import Callable
from itertools import count
from pathlib import Path

from pyhydro.errors import InputError, TrainingWarning, warn
from pyhydro.files import FilePath
from pyhydro.policy.policy import Policy


class Checkpoint:
    """Saves now and then, but never for more than a tenth of the time."""

    def __init__(self, path: FilePath, so_far: Callable[[], Policy], seconds: float) -> None:
        self._path, self._so_far, self._seconds = Path(path), so_far, seconds
        self._due, self._is_failing = 0.0, False

    def save_if_due(self) -> float:
        """Returns the seconds that it took."""
        if (start := time.perf_counter()) < self._due:
            return 0.0
        fault = _fault_in_saving(self._so_far(), self._path)
        if fault and not self._is_failing:
            _warn(f"a checkpoint failed: {fault} Training goes on, and will try again.")
        self._is_failing, spent = bool(fault), time.perf_counter() - start
        self._due = start + max(self._seconds, 10 * spent)
        return spent

    def kept(self) -> Path:
        """For a run that has failed. What it saved before is left as it is."""
        return self._path if self._due and not self._is_failing else self.save_last(self._so_far())

    def save_last(self, policy: Policy) -> Path:
        """Under another name, if its own cannot be written. Returns the name that it tried last."""
        if not (fault := _fault_in_saving(policy, self._path)):
            return self._path
        names = (self._path.with_stem(f"{self._path.stem}.final{k or ''}") for k in count())
        other = next(name for name in names if not name.exists())
        place = "not saved" if _fault_in_saving(policy, other) else f"in {other} instead"
        _warn(f"{fault} Any file of that name is an earlier policy, and the final one is {place}.")
        return other


def _fault_in_saving(policy: Policy, path: Path) -> str | None:
    try:
        policy.save(path)
    except InputError as error:
        return str(error)
    except OSError as error:
        return f"{path} could not be written: {error.strerror}."
    return None


def _warn(message: str) -> None:
    warn(message, TrainingWarning)
