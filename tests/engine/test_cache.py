"""The cache of compiled loops can cost time, and never changes a result."""

import os

import numpy as np
import pytest

from cirlab.engine.fingerprint import fingerprint

from common import python

# CIRLAB_DAMAGES=200 pytest -k damaged_kernel tries many more.
DAMAGES = int(os.environ.get("CIRLAB_DAMAGES", 3))


@pytest.mark.slow
def test_the_cache_notices_an_edit_to_a_helper_in_another_file(tmp_path):
    code = """
import cirlab, helper
from cirlab.engine import compiler

class Mine(cirlab.Scheme):
    advance = staticmethod(lambda x, w: helper.move(x))

print(Mine().step(cirlab.CIR(1, 1, 1, 1), 1.0, 0.0, 1.0))
print(sum(sum(kernel.stats.cache_hits.values()) for kernel in compiler.loaded.values()))
"""
    outputs = []
    for size in (1, 1, 2):
        (tmp_path / "helper.py").write_text(f"SIZE = {size}\ndef move(x):\n    return x + SIZE\n")
        outputs.append(python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")).split())
    assert outputs == [["2.0", "0"], ["2.0", "1"], ["3.0", "0"]]


@pytest.mark.slow
def test_a_numba_helper_is_compiled_from_today_s_globals_and_signature(tmp_path):
    code = """
import cirlab, numba

K = 1.0

@numba.njit({signature})
def shift(x):
    return x + K

class Mine(cirlab.Scheme):
    advance = staticmethod(lambda x, w: shift(x))

shift(0)
for K in {values}:
    print(Mine().step(cirlab.CIR(1, 1, 1, 1), 0.5, 0.0, 1.0))
"""

    def run(values, signature=""):
        source = code.format(values=values, signature=signature)
        return python(source, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")).split()

    assert run([1.0, 2.0]) == ["1.5", "2.5"]
    assert run([2.0]) == ["2.5"]
    assert run([2.0], '"int64(float64)"') == ["2.0"]


@pytest.mark.slow
def test_a_new_process_notices_swapped_argument_names(tmp_path):
    code = """
import cirlab

def drift({0}, {1}):
    return {0} - {1}

class Mine(cirlab.Scheme):
    advance = staticmethod(lambda x, w: drift(level=x, mean=w))

print(Mine().step(cirlab.CIR(1, 1, 1, 1), 5.0, 2.0, 1.0))
"""
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert float(python(code.format("level", "mean"), **cache)) == 3
    assert float(python(code.format("mean", "level"), **cache)) == -3


@pytest.mark.parametrize(
    ("source", "one", "other"),
    [
        ("def f({0}, {1}): return {0} - {1}", "ab", "ba"),
        ("def f(x, *, k={0}): return k * x", "2", "3"),
        ("def f({0}x): return x", [""], "*"),
        ("def f(x):\n g = lambda {0}, {1}: {0} - {1}\n return g(a=x, b=1)", "ab", "ba"),
        ("def f(x): return g(x)\ndef g(x): return x and h(x - 1) + 1\nh = {0}", "f", "g"),
        ("K = {0}\ndef f(x): return K", ["{(1, 2)}"], ["{1: 2}"]),
        ("K = np.float64({0})\ndef f(x): return K", ["1 + 1e-15"], ["1 + 2e-15"]),
    ],
    ids=["names", "keyword default", "star", "inner names", "recursion", "container", "digits"],
)
def test_functions_that_compute_differently_have_different_keys(source, one, other):
    def key(parts):
        exec(source.format(*parts), scope := {"np": np})
        with np.printoptions(legacy="1.13"):  # which shows only 12 digits
            return fingerprint(scope["f"])

    assert key(one) == key(one) != key(other)


@pytest.mark.slow
def test_a_numba_helper_inside_a_tuple_is_compiled_from_today_s_globals(tmp_path):
    code = """
import cirlab, numba

K = 1.0
HELPERS = (numba.njit(lambda x: x + K), 0.0)

class Mine(cirlab.Scheme):
    advance = staticmethod(lambda x, w: HELPERS[0](x))

HELPERS[0](0.0)
K = 2.0
print(Mine().step(cirlab.CIR(1, 1, 1, 1), 0.5, 0.0, 1.0))
"""
    assert float(python(code, NUMBA_CACHE_DIR=str(tmp_path))) == 2.5


DAMAGE = """
import hashlib, os, pathlib, random, sys
import numba, numpy as np
import cirlab, cirlab.simulation.simulate, common
from cirlab.engine import compiler

def flip_a_bit(content, other):
    content[choices.randrange(len(content))] ^= 1 << choices.randrange(8)

def zero_a_block(content, other):
    start = 4096 * choices.randrange(len(content) // 4096)
    content[start : start + 4096] = bytes(4096)

def cut(content, other):
    del content[choices.choice([0, choices.randrange(len(content))]) :]

def swap(content, other):
    content[:] = other

def run():
    # In a process of its own, which has loaded no kernel yet.
    sys.stdout.flush()
    if not os.fork():
        paths = cirlab.simulate(common.PAR1, "milstein", steps=4, paths=300, seed=1, record="final")
        step = cirlab.scheme("HM").step(common.PAR1, 0.05, np.linspace(-1, 1, 9), 0.5)
        compiles = sum(len(kernel.stats.cache_misses) for kernel in compiler.loaded.values())
        print(hashlib.sha256(paths.values.tobytes() + step.tobytes()).hexdigest(), compiles)
        sys.stdout.flush()
        os._exit(0)
    assert os.wait()[1] == 0

numba.njit(lambda x: x)(1)  # so that the processes need not each import the compiler
run()
files, choices = sorted(pathlib.Path(numba.config.CACHE_DIR).rglob("*.nbc")), random.Random(1)
for case in range(int(os.environ["CASES"])):
    file, other = choices.sample(files, 2)
    content = bytearray(before := file.read_bytes())
    while content == before:
        (flip_a_bit, zero_a_block, cut, swap)[case % 4](content, other.read_bytes())
    file.write_bytes(content)
    run()
    run()
"""


@pytest.mark.slow
def test_a_damaged_kernel_is_compiled_again_and_replaced(tmp_path):
    output = python(DAMAGE, NUMBA_CACHE_DIR=str(tmp_path), CASES=str(DAMAGES))
    results, compiles = zip(*map(str.split, output.splitlines()), strict=True)
    assert len(set(results)) == 1
    assert int(compiles[0]) >= 2
    assert compiles[1:] == ("1", "0") * DAMAGES
