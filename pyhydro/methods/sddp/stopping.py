"""The extension point for stopping rules. They live in `training/stopping.py`."""

from pyhydro.training.stopping import Stalled, Stop, StoppingRule

__all__ = ["Stalled", "Stop", "StoppingRule"]
