"""A damaged cache, an interrupt, and doing without the compiler."""

import copy
import errno
import importlib.util
import signal
import sys
import threading
import time

import numpy as np
import pytest
from numba.core import caching, config

import pyhydro as ph
from pyhydro import parallel
from pyhydro.solvers import highs_model
from pyhydro.solvers.simplex import envelope, prune, uncompiled
from tests.cases import long_case

KERNEL = "from pyhydro.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Loads it as a new process would."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    (source := tmp_path / "doubling.py").write_text(KERNEL, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)

    def load():
        spec = importlib.util.spec_from_file_location("doubling", source)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        monkeypatch.setitem(sys.modules, "doubling", module)
        return module.double

    return load


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
@pytest.mark.parametrize("left", [0, 0.5])
def test_a_damaged_cache_is_made_again(fresh_kernel, tmp_path, suffix, left):
    fresh_kernel()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(left * file.stat().st_size)])
    for hits in (0, 1):
        double = fresh_kernel()
        assert double(2) == 4 and sum(double.stats.cache_hits.values()) == hits


def test_a_cache_that_cannot_be_written_is_done_without(fresh_kernel, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", fail)
    assert fresh_kernel()(2) == 4


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="sends POSIX signals")
def test_ctrl_c_stops_highs_within_its_solve(monkeypatch, ctrl_c):
    pivots, stop = [], highs_model._stop_if_abandoned

    def interrupting(event):
        pivots.append(event)
        while not parallel.is_abandoned() and len(pivots) == 1 and time.monotonic() < deadline:
            if not sent.is_set():
                sent.set()
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.01)
        stop(event)

    sent, deadline = threading.Event(), time.monotonic() + 60
    monkeypatch.setattr(highs_model, "_stop_if_abandoned", interrupting)
    with pytest.raises(KeyboardInterrupt):
        ph.Exact().train(long_case(5, 7))
    assert not parallel.on_own_thread(parallel.is_abandoned)  # It waits for that solve.
    assert len(pivots) < 10 and time.monotonic() < deadline


@pytest.mark.parametrize("seed", range(5))
def test_the_uncompiled_selection_and_tour_are_the_same(seed):
    rng = np.random.default_rng(seed)
    planes = np.ascontiguousarray(rng.normal(size=(4, 90))[:, rng.integers(90, size=200)])
    points, twin = rng.normal(size=(50, 3))[rng.integers(50, size=70)], planes.copy()
    kept = prune.keep_highest(planes, 180, points, 5)
    assert uncompiled.keep_highest(twin, 180, points, 5) == kept < 60
    assert np.array_equal(planes[:, :kept], twin[:, :kept])
    twin = points.copy()
    assert uncompiled.put_in_order(twin) == (distinct := envelope.put_in_order(points))
    assert np.array_equal(points[:distinct], twin[:distinct])


def test_the_uncompiled_tangents_are_as_high(monkeypatch):
    fill, calls = envelope.fill_tangents, []

    def both(*arguments):
        twins = copy.deepcopy(arguments)
        fill(*arguments)
        uncompiled.fill_tangents(*twins)
        assert twins[-1][..., 0] == pytest.approx(arguments[-1][..., 0])
        calls.append(np.isclose(twins[-1], arguments[-1]).mean())  # Ties may differ in slope.

    monkeypatch.setattr(envelope, "fill_tangents", both)
    ph.SDDP(iterations=60, forward_passes=20).train(long_case(4, 60))
    assert len(calls) > 3 and np.mean(calls) > 0.9
