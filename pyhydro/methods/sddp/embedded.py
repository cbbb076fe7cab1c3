"""The embedded back end: forward and backward passes on the project's own stage solvers."""

from collections.abc import Sequence

from pyhydro.cluster import connected
from pyhydro.methods.method import load_solver
from pyhydro.methods.sddp.backend import Monitor, Settings, Trained
from pyhydro.methods.sddp.forward import ProcessSamplers
from pyhydro.parallel import one_blas_thread
from pyhydro.policy.training import ProgressCallback
from pyhydro.program.program import Program
from pyhydro.solvers.choice import goes_uncompiled, stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.training import sampled_outcomes, selection
from pyhydro.training.log import Log
from pyhydro.training.plan import Plan, make_plan
from pyhydro.training.trainer import Trainer


class EmbeddedBackend:
    name = "embedded"

    def train(
        self,
        program: Program,
        cuts: Sequence[Cuts],
        settings: Settings,
        monitor: Monitor,
        progress: ProgressCallback | None,
    ) -> Trained:
        with connected(settings.scheduler) as cluster:
            plan = self.plan(monitor.log, cuts, settings)
            monitor.log.plan = plan.record()
            _load_kernels(plan, settings, progress)
            with one_blas_thread():
                monitor.start()
                solver = stage_solver(program, settings.lp_solver, settings.threads, cluster)
                Trainer(plan, solver, cuts, monitor).run(settings.head_start)
        return Trained(cuts, solver.solves, solver.fallbacks, solver.oversized)

    def plan(self, log: Log, cuts: Sequence[Cuts], settings: Settings) -> Plan:
        source = settings.forward_paths
        return make_plan(
            log,
            cuts,
            settings.random_stream(),
            whole_range=settings.whole_range,
            is_warm=settings.head_start is not None or cuts[0].most > 0,
            forward_passes=settings.forward_passes,
            samplers=None if source is None else ProcessSamplers(log.program, source),
            threads=settings.threads,
        )


def _load_kernels(plan: Plan, settings: Settings, progress: ProgressCallback | None) -> None:
    """Those that the plan needs, so that the clock leaves out loading and compiling."""
    program = plan.log.program
    # At the optimum HiGHS gives the same result. Short of it, each solver has its own cuts.
    if settings.lp_solver == "highs" or (settings.is_to_the_optimum and goes_uncompiled(program)):
        return
    # The small ones come first, since another process may be at work on the solver.
    if plan.selection is not None:
        selection.warm_up()
    if plan.sampled_outcomes is not None:
        sampled_outcomes.warm_up()
    load_solver(program, settings.lp_solver, progress)
