"""SDDP as users configure it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from pyhydro.case import Case
from pyhydro.cluster import ClusterLostError, Scheduler
from pyhydro.errors import InputError, SolveError, suggest
from pyhydro.files import FilePath, check_writable
from pyhydro.methods.method import SolverOptions
from pyhydro.methods.sddp.backend import Backend, Settings, Trained
from pyhydro.methods.sddp.checkpoint import Checkpoint
from pyhydro.methods.sddp.embedded import EmbeddedBackend
from pyhydro.methods.sddp.forward import process_paths
from pyhydro.methods.sddp.julia.backend import JuliaBackend
from pyhydro.methods.sddp.monitor import INTERRUPTED, TrainingMonitor
from pyhydro.methods.sddp.resumption import starting_point
from pyhydro.options import check_count, check_positive, check_share
from pyhydro.policy.cut_policy import CutPolicy
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import ProgressCallback, Training
from pyhydro.policy_file.container import check_policy_path
from pyhydro.program.extent import has_small_tree
from pyhydro.program.program import Program
from pyhydro.training.convergence import (
    Convergence,
    Gap,
    Goal,
    Optimal,
    Settled,
    Slowed,
    work_limit,
)
from pyhydro.training.drift import drifting_lakes
from pyhydro.training.log import Log
from pyhydro.training.review import Review
from pyhydro.training.stopping import IterationLimit, Stalled, Stop, StoppingRule, TimeLimit

BACKENDS: dict[str, Callable[[], Backend]] = {"embedded": EmbeddedBackend, "julia": JuliaBackend}


@dataclass(frozen=True, kw_only=True)
class SDDP(SolverOptions):
    """Stochastic dual dynamic programming on a Markov lattice.

    Training stops at the first of `iterations`, `time_limit`, `gap` and the rules in `stop`. With
    none of them, it stops when the bound, the gap and the water values have settled, or with
    many lakes after some minutes' work. Unless `iterations` or `stop` is given, a small case also
    stops once its policy is proven optimal.

    Args:
        iterations: The number of forward paths.
        time_limit: Seconds of training.
        gap: The gap to reach, as a share: 0.01 is 1%.
        stop: A rule such as `Stalled`, or a list of them.
        backend: "embedded", "julia" or a `JuliaBackend`.
        forward_passes: The paths that share a backward pass: by default one at first, and more as
            training goes on.
        forward: With "process", forward paths come from the model's process, and use the cuts of
            the nearest node. The bound is still that of the lattice.
        whole_range: Whether to train at every storage, and not only where the policy's own paths
            go. It then also damps trial states, and the embedded back end solves only a sample of
            many outcomes. Without it, cuts are made only on the forward paths.
        checkpoint: A file to which the policy is saved after the first iteration, now and then, and
            at the end.
        checkpoint_seconds: The time between those saves.
        seed: The same seed gives the same result, on any number of threads, unless a time limit
            ends the run.
        threads: The cores to use; by default all.
        lp_solver: "auto" for the compiled simplex, or "highs" for HiGHS alone.
        scheduler: The address of a Dask cluster, or a `Client`.

    Examples:
        >>> import pyhydro as ph
        >>> policy = ph.SDDP().train(ph.read_case("tutorial"))
        >>> round(policy.training.lower_bound, 1), policy.training.stop
        (463.5, 'optimal')
    """

    iterations: int | None = None
    time_limit: float | None = None
    gap: float | None = None
    stop: StoppingRule | Sequence[StoppingRule] = ()
    backend: str | Backend = "embedded"
    forward_passes: int | None = None
    scheduler: Scheduler = None
    seed: int = 0
    checkpoint: FilePath | None = None
    checkpoint_seconds: float = 60.0
    whole_range: bool = True
    forward: Literal["lattice", "process"] = "lattice"

    def __post_init__(self) -> None:
        if self.iterations is not None:
            check_count("iterations", self.iterations)
        if self.forward_passes is not None:
            check_count("forward_passes", self.forward_passes, most=100_000)
        for name, value in (("time_limit", self.time_limit), ("gap", self.gap)):
            if value is not None:
                check_positive(name, value)
        if self.gap is not None:
            check_share("gap", self.gap)
        if not isinstance(self.whole_range, bool):
            raise InputError(f"whole_range must be True or False, not {self.whole_range!r}.")
        if self.forward not in ("lattice", "process"):
            raise InputError(f'forward must be "lattice" or "process", not {self.forward!r}.')
        check_count("seed", self.seed, least=0)
        super().__post_init__()
        check_positive("checkpoint_seconds", self.checkpoint_seconds, allow_zero=True)
        self._backend()
        self._given_rules()

    def train(
        self,
        case: Case | Program,
        progress: ProgressCallback | None = None,
        *,
        resume: Policy | None = None,
        warm_start: Policy | None = None,
    ) -> Policy:
        """Trains a policy. Ctrl-C or SIGTERM ends that early, and keeps the policy so far.

        Args:
            case: The case, or a problem from `read_sof`.
            progress: Called with a `Progress` as the work goes on.
            resume: An earlier policy of the same case, whose cuts are kept. The opening volumes and
                the first stage's values may be new. Limits count from there.
            warm_start: A policy of a case that differs in any way. New cuts are made where it would
                go from today's storage, and none of its own is kept, so the bound stays proven.

        Returns:
            The policy, with its bound in `training`.
        """
        source, program, cuts, earlier, head_start = starting_point(
            case, resume, warm_start, self.lp_solver
        )
        backend = self._backend()
        settings = Settings(
            self.seed,
            self.threads,
            self.lp_solver,
            earlier.iterations,
            self.forward_passes,
            self.scheduler,
            self.whole_range,
            process_paths(source) if self.forward == "process" else None,
            head_start,
            self._is_open_ended and self.gap is None and has_small_tree(program),
        )
        log = _log_after(earlier, program, self.lp_solver)

        def policy_from(trained: Trained, stop: Stop) -> Policy:
            training = _record(log, earlier, trained, stop, backend.name, self.seed)
            return CutPolicy(source, program, training, trained.cuts, self._choice)

        def so_far() -> Policy:
            unfinished = Stop("checkpoint", "This was saved while training went on.")
            return policy_from(Trained(monitor.current_cuts() or cuts, 0, 0), unfinished)

        checkpoint = None
        if self.checkpoint is not None:
            check_policy_path(self.checkpoint)
            check_writable(self.checkpoint)
            checkpoint = Checkpoint(self.checkpoint, so_far, self.checkpoint_seconds)
        review = Review(Convergence(self._goals(program)), self.seed, self.threads)
        monitor = TrainingMonitor(log, self._rules(earlier, log), review, progress, checkpoint)
        with monitor.catching_interrupt():
            try:
                trained = backend.train(program, cuts, settings, monitor, progress)
            except ClusterLostError as error:
                if checkpoint is None or not log.iterations:
                    raise
                path = checkpoint.save_last(so_far())  # The cuts of an unfinished round are valid.
                raise SolveError(f"{error} Resume from the checkpoint, {path}.") from None
            if monitor.error is not None:
                kept = f" The checkpoint is kept, in {checkpoint.kept()}." if checkpoint else ""
                raise SolveError(f"{monitor.error}{kept}")
            assert monitor.stop is not None
            policy = policy_from(trained, monitor.stop)
            if checkpoint is not None:
                checkpoint.save_last(policy)
        # A signal during the last save must not go unnoticed.
        return policy_from(trained, INTERRUPTED) if monitor.is_interrupted else policy

    def _backend(self) -> Backend:
        if hasattr(self.backend, "train"):
            return self.backend  # type: ignore[return-value]
        name = str(self.backend)
        if name not in BACKENDS:
            raise InputError(f'backend "{name}" does not exist. {suggest(name, BACKENDS)}')
        return BACKENDS[name]()

    def _given_rules(self) -> list[StoppingRule]:
        rules = list(self.stop) if isinstance(self.stop, Sequence) else [self.stop]
        if not all(hasattr(rule, "check") for rule in rules):
            raise InputError(f"stop takes rules such as Stalled(iterations=5), not {self.stop!r}.")
        return rules

    def _rules(self, earlier: Training, log: Log) -> list[StoppingRule]:
        rules = self._given_rules()
        if self.iterations is not None:
            rules.append(IterationLimit(self.iterations, earlier.iterations))
        if self.time_limit is not None:
            rules.append(TimeLimit(self.time_limit, earlier.seconds))
        if not rules and self.gap is None and (limit := work_limit(log)):
            rules.append(limit)
        return rules

    @property
    def _is_open_ended(self) -> bool:
        return not self._given_rules() and self.iterations is None

    def _goals(self, program: Program) -> list[Goal]:
        is_small, is_open_ended = has_small_tree(program), self._is_open_ended
        goals: list[Goal] = [Optimal()] if is_open_ended and is_small else []
        if self.gap is not None:
            goals.append(Gap(self.gap))
        if is_open_ended and self.time_limit is None:
            if self.gap:  # One too fine for any affordable sample must not train for ever.
                stalled = Stalled(iterations=1000, tolerance=min(1e-3, self.gap / 100))
            else:
                stalled = Stalled(tolerance=2e-3, after=3000 if is_small else 0)
            goals.append(Settled(stalled, self.gap))
            if self.gap is None and not is_small:
                goals.append(Slowed())
        return goals


def _log_after(earlier: Training, program: Program, lp_solver: str) -> Log:
    seconds, bounds = ([pair[k] for pair in earlier.history] for k in (0, 1))
    costs = list(earlier.forward_costs)
    return Log(program, lp_solver, bounds, costs, seconds, earlier.iterations, earlier._drifting)


def _record(
    log: Log, earlier: Training, trained: Trained, stop: Stop, backend: str, seed: int
) -> Training:
    return Training(
        method="sddp",
        backend=backend,
        done_by=_done_by(earlier, trained, backend),
        stop=stop.key,
        reason=stop.reason,
        lower_bound=log.bounds[-1],
        iterations=log.iterations,
        seconds=log.seconds[-1],
        history=list(zip(log.seconds, log.bounds, strict=True)),
        forward_costs=list(log.forward_costs),
        lp_solves=earlier.lp_solves + trained.lp_solves,
        lp_fallbacks=earlier.lp_fallbacks + trained.lp_fallbacks,
        lp_oversized=earlier.lp_oversized + trained.lp_oversized,
        seed=seed,
        plan=log.plan,
        _cost=None if log.cost is None or log.cost.lacks_simulation else log.cost,
        _unsettled=None if log.refined is None else log.refined.unsettled,
        _audited={} if log.refined is None else log.refined.tables,
        _held=[] if log.refined is None else log.refined.held,
        _drifting=drifting_lakes(log),
    )


def _done_by(earlier: Training, trained: Trained, backend: str) -> str:
    """For every run that the policy has had."""
    if not earlier.iterations or not (trained.done_by or earlier.done_by):
        return trained.done_by
    before = earlier.done_by or f"The {earlier.backend} back end began."
    since = trained.done_by or f"the {backend} back end went on."
    return f"{before} After iteration {earlier.iterations:,}, {since}"
