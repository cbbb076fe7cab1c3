"""The SDDP.jl back end, as users configure it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

from pyhydro.errors import InputError, TrainingWarning, warn
from pyhydro.methods.method import load_solver
from pyhydro.methods.sddp.backend import Monitor, Settings, Trained
from pyhydro.methods.sddp.embedded import EmbeddedBackend
from pyhydro.methods.sddp.julia import runtime
from pyhydro.methods.sddp.julia.bridge import Bridge
from pyhydro.methods.sddp.julia.model import Model
from pyhydro.methods.sddp.julia.payload import Payload, make_payload
from pyhydro.methods.sddp.julia.solvers import Value, load_julia_solver
from pyhydro.methods.sddp.julia.trainer import JuliaTrainer
from pyhydro.parallel import one_blas_thread, thread_count
from pyhydro.policy.training import Progress, ProgressCallback
from pyhydro.program.program import Program
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts


@dataclass(frozen=True)
class JuliaBackend:
    """SDDP.jl, with any LP solver that JuMP can use.

    Args:
        solver: A Julia package with an `Optimizer`.
        attributes: That solver's options.
        threads: More than one uses SDDP.jl's experimental threading, which is not repeatable.
    """

    solver: str = "HiGHS"
    attributes: Mapping[str, Value] = field(default_factory=dict)
    threads: int | None = None

    name: ClassVar[str] = "julia"

    def __post_init__(self) -> None:
        if not isinstance(self.solver, str) or not re.fullmatch(r"[A-Za-z]\w*", self.solver, re.A):
            raise InputError(
                f'solver must name a Julia package, like "Gurobi", not {self.solver!r}.'
            )
        if not isinstance(self.attributes, Mapping) or not all(
            isinstance(key, str) and isinstance(value, Value)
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
        bridge = self._bridge(make_payload(program, cuts), threads, progress)
        load_solver(program, settings.lp_solver, progress)
        # SDDP.jl solves every outcome, and selects its own cuts.
        plan = EmbeddedBackend().plan(monitor.log, cuts, settings)
        plan = replace(plan, sampled_outcomes=None, selection=None, redeciding=None)
        monitor.log.plan, monitor.log.has_general_solver = plan.record(), True
        model = Model(bridge, self.solver, program, cuts)
        model.send_cuts()
        own = stage_solver(program, settings.lp_solver, settings.threads)
        trainer = JuliaTrainer(plan, own, cuts, monitor, model, threads)
        with one_blas_thread():
            monitor.start()
            trainer.run(settings.head_start)
        solves = model.lp_solves + own.solves
        return Trained(cuts, solves, own.fallbacks, own.oversized, trainer.done_by())

    def _bridge(self, payload: Payload, threads: int, progress: ProgressCallback | None) -> Bridge:
        def announce(message: str) -> None:
            if progress is not None:
                progress(Progress(0, 0.0, None, message))

        runtime.start(threads, announce)
        if threads > 1 and (running := runtime.thread_count()) != threads:
            raise InputError(
                f"threads is {threads}, but Julia is running with {running}, which cannot change. "
                f"Restart Python with PYTHON_JULIACALL_THREADS={threads}."
            )
        solver = load_julia_solver(self.solver, self.attributes, threads, announce)
        announce(f"Building the model in Julia, and compiling its calls to {self.solver}.")
        return Bridge(payload, solver)

    def _checked_threads(self, settings: Settings) -> int:
        """Refuses what this back end cannot honour."""
        if settings.scheduler is not None:
            raise InputError(
                "SDDP.jl runs on this machine alone. Drop scheduler, or use the embedded back end."
            )
        if self.threads and settings.threads and self.threads != settings.threads:
            raise InputError("threads is set on both SDDP and JuliaBackend, and differs. Drop one.")
        threads = self.threads or settings.threads or 1
        if threads > 1 and self.solver == "GLPK":
            raise InputError("GLPK is not thread-safe. Use one thread, or another solver.")
        if threads > 1:
            message = "SDDP.jl on several threads gives a different policy on each run."
            warn(message, TrainingWarning)
        return threads
