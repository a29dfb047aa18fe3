"""The library takes no more cores than the environment allows, unless it is given `threads`."""

import os
import threading
import time

import pytest

from cirlab.base import cores
from cirlab.engine.threads import in_order


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)
    for name in cores.THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)


def threads_used(threads=None):
    def work(chunk):
        time.sleep(0.01)
        return threading.get_ident()

    return len(set(in_order(work, range(16), threads, title="")))


@pytest.mark.parametrize("limit", [*cores.THREAD_VARIABLES, "quota"])
def test_each_limit_is_honoured_unless_threads_are_given(monkeypatch, limit):
    monkeypatch.setattr(cores, "cpu_quota", lambda: None)
    assert threads_used() > 1
    if limit == "quota":
        monkeypatch.setattr(cores, "cpu_quota", lambda: 1)
    else:
        monkeypatch.setenv(limit, "1")
    assert threads_used() == 1
    assert threads_used(threads=2) == 2


@pytest.mark.parametrize(
    ("numba", "openmp", "allowed"), [("4", "2", 2), ("3", "", 3), ("", "4,2", 4), ("99", "", 8)]
)
def test_the_least_limit_counts(monkeypatch, numba, openmp, allowed):
    monkeypatch.setattr(cores, "cpu_quota", lambda: None)
    monkeypatch.setenv("NUMBA_NUM_THREADS", numba)
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    assert cores.allowed_threads() == allowed


@pytest.mark.parametrize("text", ["0", "-1", "many"])
def test_a_limit_that_is_no_number_gets_a_warning(monkeypatch, text):
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    with pytest.warns(UserWarning, match=f"OMP_NUM_THREADS={text} is not a number of threads"):
        assert cores.allowed_threads() == cores.allowed_cores()


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/", {"cpu.max": "max 100000\n"}, None),
        ("0::/", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/pod/box", {"pod/cpu.max": "250000 100000", "pod/box/cpu.max": "600000 100000"}, 3),
        # Docker mounts the container's own group at the top.
        ("4:memory:/x\n3:cpu,cpuacct:/docker/abc", version_1("cpu,cpuacct", 400000), 4),
        ("1:cpu:/\n0::/", version_1("cpu", -1), None),
        ("3:cpuset:/", version_1("cpuset", 100000), None),
    ],
)
def test_a_container_s_quota_is_read(tmp_path, groups, files, quota):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.cpu_quota(tmp_path) == quota


def test_a_system_without_control_groups_has_no_quota(tmp_path):
    assert cores.cpu_quota(tmp_path) is None
