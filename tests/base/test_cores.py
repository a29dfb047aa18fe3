"""The library takes no more cores than the environment allows, unless it is given `threads`."""

import threading
import time

import joblib
import pytest

from cirlab.base import cores
from cirlab.engine.threads import in_order


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    for name in cores.THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)


def threads_used(threads=None):
    def work(chunk):
        time.sleep(0.01)
        return threading.get_ident()

    return len(set(in_order(work, range(16), threads, title="")))


@pytest.mark.parametrize("limit", [*cores.THREAD_VARIABLES, "quota"])
def test_each_limit_is_honoured_unless_threads_are_given(monkeypatch, limit):
    assert threads_used() > 1
    if limit == "quota":
        monkeypatch.setattr(joblib, "cpu_count", lambda: 1)
    else:
        monkeypatch.setenv(limit, "1")
    assert threads_used() == 1
    assert threads_used(threads=2) == 2


@pytest.mark.parametrize(
    ("numba", "openmp", "allowed"), [("4", "2", 2), ("3", "", 3), ("", "4,2", 4), ("99", "", 8)]
)
def test_the_least_limit_counts(monkeypatch, numba, openmp, allowed):
    monkeypatch.setenv("NUMBA_NUM_THREADS", numba)
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    assert cores.allowed_threads() == allowed


@pytest.mark.parametrize("text", ["0", "-1", "many"])
def test_a_limit_that_is_no_number_gets_a_warning(monkeypatch, text):
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    with pytest.warns(UserWarning, match=f"OMP_NUM_THREADS={text} is not a number of threads"):
        assert cores.allowed_threads() == cores.allowed_cores()
