import numpy as np
import pytest

import pyhydro as ph
from tests.cases import example, long_case


def test_iterations_are_exact_even_after_convergence():
    training = ph.SDDP(iterations=40, whole_range=False).train(example("tutorial")).training
    assert (training.stop, training.iterations, len(training.history)) == ("iterations", 40, 40)
    # Three forward solves, two outcomes in each of two backward stages, and two for the bound.
    assert training.lp_solves == 40 * 9


def test_the_default_proves_a_small_case_optimal():
    assert ph.SDDP().train(example("valley")).training.stop == "optimal"


def test_the_default_stalls_on_a_large_tree_close_to_the_simulated_cost():
    policy = ph.SDDP().train(long_case())
    result = ph.simulate(policy, 20_000, detail=0)
    assert policy.training.stop == "stalled"
    assert abs(result.mean - policy.training.lower_bound) < 2 * result.half_width


def test_time_limit():
    training = ph.SDDP(time_limit=1e-9).train(long_case()).training
    assert (training.stop, training.iterations) == ("time", 1)


def test_the_gap_holds_on_fresh_paths():
    policy = ph.SDDP(gap=0.03).train(long_case())
    assert policy.training.stop == "gap"
    result = ph.simulate(policy, 50_000, seed=5, detail=0)
    assert 1 - policy.objective / (result.mean - 2 * result.half_width) < 0.03


def test_stalled_fires_at_the_first_flat_window():
    training = ph.SDDP(stop=ph.Stalled(iterations=5, tolerance=0)).train(example("head")).training
    bounds = np.array([bound for _, bound in training.history])
    flat = np.isclose(bounds[5:], bounds[:-5], rtol=1e-12, atol=0)
    assert training.stop == "stalled"
    assert flat[-1] and not flat[:-1].any()


def test_a_rule_of_ones_own():
    class Above:
        def check(self, log):
            return ph.Stop("high", "High enough.") if log.bounds[-1] > 400 else None

    training = ph.SDDP(stop=[Above()], iterations=50).train(example("tutorial")).training
    assert (training.stop, training.reason) == ("high", "High enough.")


def test_the_seed_alone_decides_the_result():
    def run(seed, threads):
        policy = ph.SDDP(iterations=15, seed=seed, threads=threads).train(long_case())
        result = ph.simulate(policy, 300, threads=threads)
        return policy.training.lower_bound, result.mean, result.prices.to_numpy().tobytes()

    assert run(1, 1) == run(1, 2) == run(1, 5) != run(2, 1)


@pytest.mark.parametrize(
    "options",
    [
        {"iterations": 0},
        {"iterations": 2.5},
        {"time_limit": float("nan")},
        {"gap": -1},
        {"gap": 5},
        {"whole_range": "no"},
        {"seed": -1},
        {"threads": 0},
        {"lp_solver": "hihgs"},
        {"backend": "embeded"},
        {"stop": 5},
    ],
    ids=str,
)
def test_bad_options_are_named(options):
    with pytest.raises(ph.InputError, match=next(iter(options))):
        ph.SDDP(**options)


def test_exact_refuses_a_large_tree_and_says_what_fits():
    with pytest.raises(ph.InputError, match="at most 2 stages"):
        ph.Exact().train(long_case(stages=400))
