import logging
import re
import sys
import threading
import time
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cirlab.engine.coupling import CoupledIncrements
from cirlab.engine.layout import LANES
from cirlab.engine.threads import in_order
from cirlab.engine.tree_sum import Node, TreeSum

from common import ROOT, python


def summed(nodes):
    tree = TreeSum()
    for node in nodes:
        tree.push(node)
    return tree


@given(st.integers(1, 200), st.sets(st.integers(1, 199)))
def test_a_sum_has_the_same_bits_however_it_is_split(count, cuts):
    values = np.random.default_rng(count).lognormal(0, 5, (count, 3))
    leaves = [Node(index, 1, {"x": value}) for index, value in enumerate(values)]
    bounds = sorted({0, count} | {cut for cut in cuts if cut < count})
    shards = [summed(leaves[start:stop]) for start, stop in pairwise(bounds)]
    joined = summed(node for shard in shards for node in shard.nodes).total()["x"]
    np.testing.assert_array_equal(joined, summed(leaves).total()["x"])
    np.testing.assert_allclose(joined, values.sum(axis=0), rtol=1e-13)


def test_a_missing_chunk_is_noticed():
    with pytest.raises(ValueError, match="does not follow"):
        summed([Node(0, 1, {}), Node(2, 1, {})])


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_chunks_come_back_in_order_from_no_more_threads_than_asked(threads):
    def work(chunk):
        time.sleep(chunk % 3 / 1000)
        return chunk, threading.get_ident()

    chunks, workers = zip(*in_order(work, range(3, 80), threads, "job"), strict=True)
    assert chunks == tuple(range(3, 80))
    assert len(set(workers)) <= threads


def test_an_error_in_a_chunk_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(in_order(lambda chunk: 1 / (chunk - 20), range(50), 3, "job"))


@pytest.mark.parametrize("counts", [(2, 4, 256), (3, 10, 700), (1, 1024)])
def test_every_level_sees_the_same_path(counts):
    coupled = CoupledIncrements(counts)
    fine = np.random.default_rng(1).normal(size=(coupled.counts[0], LANES))
    seen = {count: [] for count in counts}
    for block in coupled.blocks():
        block[:] = fine[coupled.done : coupled.done + len(block)]
        coupled.coarsen()
        for count, level in zip(counts, coupled.levels(counts), strict=True):
            seen[count].append(coupled.increments[slice(*coupled.spans[level])].copy())
    for count, blocks in seen.items():
        expected = fine.reshape(count, -1, LANES).sum(axis=1)
        np.testing.assert_allclose(np.concatenate(blocks), expected, atol=1e-11)


def test_progress_is_a_few_lines_in_a_log_and_a_bar_on_a_terminal(caplog, capsys, monkeypatch):
    caplog.set_level(logging.INFO)
    assert list(in_order(int, range(1000), 1, "job")) == list(range(1000))
    assert [re.search(r"\d+%", line)[0] for line in caplog.messages] == [
        f"{n}%" for n in range(20, 101, 20)
    ]
    assert capsys.readouterr().err == ""

    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("cirlab.engine.threads.QUIET_SECONDS", 0)
    list(in_order(int, range(10), 1, "job"))
    assert re.search(r"job +0%.*left", capsys.readouterr().err)


@pytest.mark.slow
def test_a_generic_processor_gives_the_same_bits():
    code = """
import hashlib, cirlab, common
schemes, digest = common.schemes("HH"), hashlib.sha256()
for method in ("QE", "exact"):
    digest.update(cirlab.simulate(common.ROUGH, method, steps=20, paths=700, seed=1).values)
for experiment in (cirlab.weak_order, cirlab.strong_order, cirlab.moments):
    for values in experiment(common.PAR2, schemes, paths=700).data_vars.values():
        digest.update(values.values.tobytes())
print(digest.hexdigest())
"""
    assert python(code, NUMBA_CPU_NAME="generic") == python(code)


def test_planning_a_study_imports_nothing_heavy():
    code = """
import sys, pathlib, yaml
from cirlab.pipeline import resources
from cirlab.pipeline.merging import merged_config
from cirlab.pipeline.plan import Plan
plan = Plan(merged_config({}, pathlib.Path()), pathlib.Path())
plan.report(), [plan.dataset(name, "par1") for name in plan.study.sections]
print(*{"numba", "xarray", "scipy.special", "matplotlib", "snakemake"} & set(sys.modules))
"""
    assert python(code, ROOT).strip() == ""


@pytest.mark.slow
def test_an_older_processor_draws_the_same_normals():
    code = """
import hashlib, numpy
from cirlab.engine.normals import Normals
draws = numpy.empty(2**24)
Normals(1, "test").fill(draws)
print(hashlib.sha256(draws).hexdigest())
"""
    assert python(code, GLIBC_TUNABLES="glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4,-AVX512F") == python(code)
