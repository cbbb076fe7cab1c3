"""Trains on SDDP.jl: arrays in, cuts out."""

import copy
import re
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from json import loads
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from pyhydro.errors import InfeasibleError, InputError, PyhydroError, PyhydroWarning, SolveError
from pyhydro.methods.sddp.backend import Monitor, Settings, Trained
from pyhydro.methods.sddp.cut_file import add_file_cuts, format_cuts, parse_cuts
from pyhydro.methods.sddp.julia import runtime
from pyhydro.methods.sddp.julia.payload import make_payload
from pyhydro.methods.sddp.ties import with_ties_settled
from pyhydro.parallel import thread_count
from pyhydro.policy.training import Progress, ProgressCallback
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.highs import HighsSolver
from pyhydro.solvers.interface import Batch, Want

MAX_NODES_WITH_ALL_CUTS = 1000
"""Julia builds a cut file in memory, so larger lattices return only the cuts still in use."""
ITERATIONS_A_THREAD = 2
NO_FEASIBILITY_CUTS = (
    "SDDP.jl makes none, so it needs every stage to be feasible from any storage that the stage "
    "before can leave. Make the hard limits soft, or use the embedded back end."
)


@dataclass(frozen=True)
class JuliaBackend:
    """SDDP.jl, with any LP solver that JuMP can use. Its tests use HiGHS.

    Args:
        solver: A Julia package with an `Optimizer`.
        attributes: That solver's options.
        threads: More than one uses SDDP.jl's experimental threading, which is not repeatable.
    """

    solver: str = "HiGHS"
    attributes: Mapping[str, bool | int | float | str] = field(default_factory=dict)
    threads: int | None = None

    name: ClassVar[str] = "julia"

    def __post_init__(self) -> None:
        if not isinstance(self.solver, str) or not re.fullmatch(r"[A-Za-z]\w*", self.solver, re.A):
            raise InputError(
                f'solver must name a Julia package, like "Gurobi", not {self.solver!r}.'
            )
        if not isinstance(self.attributes, Mapping) or not all(
            isinstance(key, str) and isinstance(value, bool | int | float | str)
            for key, value in self.attributes.items()
        ):
            raise InputError("attributes must map the solver's option names to numbers or text.")
        thread_count(self.threads)

    def train(
        self,
        program: Program,
        cuts: Sequence[Cuts],
        settings: Settings,
        monitor: Monitor,
        progress: ProgressCallback | None,
    ) -> Trained:
        """Runs the iterations. `SDDP` calls this.

        Args:
            program: The stage LPs.
            cuts: Those to start from, by stage.
            settings: The seed, the threads and the other options of `SDDP`.
            monitor: Keeps the log, and says when to stop.
            progress: Called with a `Progress` as the work goes on.

        Returns:
            The cuts, and the count of LPs.
        """
        threads = self._checked_threads(settings)
        if any(pool.feasibility is not None for pool in cuts):
            raise InputError(f"this policy has feasibility cuts. {NO_FEASIBILITY_CUTS}")
        if program.repeat and program.risk_averse:
            raise InputError(
                "SDDP.jl discounts a cycle by a chance of ending, which its risk measures would "
                "weigh too. With repeat and [risk] together, use the embedded back end."
            )
        runtime.require_juliacall()
        if progress is not None and "juliacall" not in sys.modules:
            progress(Progress(0, 0.0, None, runtime.STARTING))
        julia = runtime.bridge(threads)
        with tempfile.TemporaryDirectory(prefix="pyhydro-") as folder:
            run = _Run(julia, program, cuts, Path(folder))
            try:
                if self.solver == "GLPK" and runtime.thread_count(julia) > 1:
                    raise InputError("GLPK is not thread-safe. Start Julia with one thread.")
                seed = int(settings.random_stream().integers(2**62))
                with runtime.output_to_stderr():
                    run.build(runtime.optimizer(julia, self.solver, threads), self.attributes, seed)
                monitor.start()
                solves = run.serial(monitor) if threads == 1 else run.threaded(monitor, threads)
                return Trained(run.current_cuts(), solves, 0)
            except Exception as error:
                if not runtime.is_julia_error(error):
                    raise
                raise run.explain(error) from None

    def _checked_threads(self, settings: Settings) -> int:
        """Refuses what this back end cannot honour."""
        if settings.scheduler is not None or settings.forward_passes not in (None, 1):
            raise InputError(
                "SDDP.jl runs on this machine, with one forward pass an iteration. Drop scheduler "
                "and forward_passes, or use the embedded back end."
            )
        if settings.forward_paths is not None:
            raise InputError('forward = "process" needs the embedded back end. Leave one out.')
        if settings.lp_solver == "highs" and self.solver != "HiGHS":
            raise InputError(f'lp_solver "highs" contradicts the solver {self.solver}. Drop one.')
        if self.threads and settings.threads and self.threads != settings.threads:
            raise InputError("threads is set on both SDDP and JuliaBackend, and differs. Drop one.")
        threads = self.threads or settings.threads or 1
        if threads > 1 and self.solver == "GLPK":
            raise InputError("GLPK is not thread-safe. Use one thread, or another solver.")
        if threads > 1:
            message = "SDDP.jl on several threads gives a different policy on each run."
            warnings.warn(message, PyhydroWarning, stacklevel=4)
        return threads


class _Run:
    """One model in Julia."""

    def __init__(self, julia: Any, program: Program, cuts: Sequence[Cuts], folder: Path) -> None:
        self._julia, self._program, self._starting_cuts = julia, program, cuts
        self._payload = make_payload(program, cuts)
        self._cut_file = folder / "cuts.json"
        self._log_file = str(folder / "SDDP.log")
        self._model: Any = None

    def build(self, optimizer: Any, attributes: Mapping[str, Any], seed: int) -> None:
        payload, pairs = self._payload, tuple(attributes.items())
        loop = payload.loop, payload.loop_discount
        # As a tuple, each number of stages would be a type of its own for Julia to compile.
        self._model = self._julia.build(
            list(payload.stages), payload.initial, payload.lower_bound, optimizer, pairs, *loop
        )
        if any(pool.count.any() for pool in self._starting_cuts):
            self._cut_file.write_text(format_cuts(self._starting_cuts, payload.cut_units), "utf-8")
            self._julia.read_cuts(self._model, str(self._cut_file))
        self._julia.seed(int(seed))

    def serial(self, monitor: Monitor) -> int:
        def should_stop(bound: float, cost: float) -> bool:
            money = self._payload.money
            return bool(monitor.should_stop(bound * money, [cost * money], self.current_cuts))

        predicate = runtime.as_julia_predicate(self._julia, should_stop)
        _, _, solves, is_interrupted = self._julia.train_serial(
            self._model, predicate, self._log_file
        )
        if is_interrupted:
            monitor.interrupt()
        return int(solves)

    def threaded(self, monitor: Monitor, threads: int) -> int:
        """Julia's threads cannot call back, so the monitor sees the iterations in rounds."""
        while True:
            iterations, money = ITERATIONS_A_THREAD * threads, self._payload.money
            bounds, costs, solves, is_interrupted = self._julia.train_threaded(
                self._model, iterations, self._log_file
            )
            for bound, cost in zip(
                np.array(bounds).tolist(), np.array(costs).tolist(), strict=True
            ):
                if monitor.should_stop(bound * money, [cost * money], self.current_cuts):
                    return int(solves)
            if is_interrupted:  # SDDP.jl catches Ctrl-C, and returns as usual.
                monitor.interrupt()
                return int(solves)

    def current_cuts(self) -> Sequence[Cuts]:
        nodes = sum(layer.nodes for layer in self._program.lattice.layers)
        self._julia.write_cuts(self._model, str(self._cut_file), nodes > MAX_NODES_WITH_ALL_CUTS)
        cuts = copy.deepcopy(self._starting_cuts)
        add_file_cuts(
            cuts, parse_cuts(loads(self._cut_file.read_text("utf-8"))), self._payload.cut_units
        )
        return with_ties_settled(self._program, cuts)

    def explain(self, error: Exception) -> PyhydroError:
        """A failed LP is solved once more here, to give the same diagnosis as on any back end."""
        failure = None if self._model is None else self._julia.failure(self._model)
        if failure is not None:
            stage, outcome = failure[0] - 1, [failure[1] - 1]
            layer = self._program.lattice.layers[stage]
            state = np.array(failure[2], dtype=float) * self._payload.opening_units[stage]
            batch = Batch(layer.node[outcome], layer.values[outcome], state[None])
            try:
                HighsSolver(self._program).solve(
                    stage, self._starting_cuts[stage], batch, Want.VALUE
                )
            except InfeasibleError as diagnosis:
                advice = f"Feasibility cuts might avoid that storage. {NO_FEASIBILITY_CUTS}"
                return InfeasibleError(f"{diagnosis}\n{advice}") if stage else diagnosis
            except SolveError as diagnosis:
                return diagnosis
        return SolveError(f"SDDP.jl failed: {runtime.first_lines(error)}")
