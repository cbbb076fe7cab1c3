"""Records what the real SDDP.jl answers on small synthetic cases, and plays that back without it.

    python -m tests.backends.recording

renews tests/data/sddp_jl/. That is due whenever what Julia receives has changed.
"""

import importlib.metadata
import json
import tempfile
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

if __name__ == "__main__":
    import juliacall  # It has to come before NumPy.

import numpy as np

import pyhydro as ph
from pyhydro.methods.sddp.backend import Settings
from pyhydro.methods.sddp.julia.bridge import Answer
from tests.cases import example
from tests.weekly.test_endless import Seasons

FOLDER = Path(__file__).parents[1] / "data" / "sddp_jl"
BY_STAGE = {"weight": [0.2, 0.0, 0.9], "tail": [0.6, 1.0, 0.25]}
RUNS = {
    "tutorial": (lambda: example("tutorial"), 40),
    "head": (lambda: example("head"), 40),
    "risk_by_stage": (lambda: example("tutorial").replace(risk=ph.Risk(**BY_STAGE)), 40),
    "end_target": (lambda: example("end_target"), 80),
    "endless": (lambda: Seasons(4, 0.3).case(), 100),
}
OWN_TRAINING = """
import HiGHS, SDDP, Random
(problem, cuts) -> begin
    model, _ = SDDP.read_from_file(problem)
    SDDP.JuMP.set_optimizer(model, HiGHS.Optimizer)
    Random.seed!(1)
    SDDP.train(model; iteration_limit = 20, print_level = 0, log_file = tempname())
    SDDP.write_cuts_to_file(model, cuts; write_only_selected_cuts = true)
end
"""


def train(name, bridge):
    """With one pass an iteration, the order of the calls follows from their answers alone."""
    case, iterations = RUNS[name]
    method = ph.SDDP(backend="julia", iterations=iterations, forward_passes=1, whole_range=False)
    with (
        patch.object(ph.JuliaBackend, "_bridge", bridge),
        patch.object(Settings, "random_stream", lambda _: np.random.default_rng(0)),
    ):
        return method.train(case())


def plain(value):
    """As JSON holds it, which has no infinity."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | list | tuple):
        return [plain(item) for item in value]
    return str(value) if value in (np.inf, -np.inf) else value


class Recorder:
    def __init__(self, bridge):
        self.bridge, self.answers = bridge, defaultdict(list)

    def __getattr__(self, name):
        def call(*arguments):
            answer = getattr(self.bridge, name)(*arguments)
            self.answers[name].append(plain(answer))
            return answer

        return call


class Replay:
    """A cut is valid wherever it was made, so the recorded ones serve for any trial states."""

    def __init__(self, name):
        self.recorded = json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
        self.answers, self.trials, self.added = self.recorded["answers"], [], []
        self.name, self.payload = name, None

    def train(self):
        def bridge(backend, payload, threads, progress):
            self.payload = payload
            return self

        return train(self.name, bridge)

    def forward(self, paths, seed):
        return self._next("forward")

    def backward(self, trials, selects_cuts):
        self.trials.append(trials)
        return self._next("backward")

    def new_cuts(self):
        return np.array(self.answers["new_cuts"].pop(0))

    def add_cuts(self, cuts, are_feasibility_cuts):
        self.added.append((cuts, are_feasibility_cuts))

    def lp_solves(self):
        return self.answers["lp_solves"][-1]

    def _next(self, name):
        status, stage, numbers = self.answers[name].pop(0)
        return Answer(status, stage, np.array(numbers))


def record(name, source):
    real, record = ph.JuliaBackend._bridge, {"source": source}

    def bridge(backend, payload, threads, progress):
        recorder = Recorder(real(backend, payload, threads, progress))
        record.update(payload=plain(payload), answers=recorder.answers)
        return recorder

    train(name, bridge)
    text = json.dumps(record, separators=(",", ":"))
    (FOLDER / f"{name}.json").write_text(text + "\n", encoding="utf-8")


def main():
    FOLDER.mkdir(exist_ok=True)
    julia, train_alone = juliacall.Main.seval, juliacall.Main.seval(OWN_TRAINING)
    versions = ", ".join(f"{x}.jl {julia(f'string(pkgversion({x}))')}" for x in ("SDDP", "HiGHS"))
    versions += f", juliacall {importlib.metadata.version('juliacall')}"
    for name in RUNS:
        record(name, f"A synthetic case, on Julia {julia('string(VERSION)')}, {versions}")
    with tempfile.TemporaryDirectory() as folder:
        ph.write_sof(example("tutorial"), problem := f"{folder}/tutorial.sof.json")
        train_alone(problem, str(FOLDER / "tutorial.cuts.json"))


if __name__ == "__main__":
    main()
