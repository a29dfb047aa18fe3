import copy
import pickle
import re
import subprocess
import sys
import textwrap

import numba
import numpy as np
import pytest

import cirlab

from common import PAR1, PAR2, ROOT, ROUGH

TEMPLATE = """\
import math
from dataclasses import dataclass
import numpy as np
import cirlab

@dataclass(frozen=True)
class Mine(cirlab.Scheme):
    size: float = 1.0

    @staticmethod
    def advance(x, w, {arguments}):
        {body}
"""


@pytest.fixture
def load(tmp_path):
    def load(body, arguments="sigma, dt, size", **options):
        path = tmp_path / "mine.py"
        path.write_text(TEMPLATE.format(body=body, arguments=arguments))
        return cirlab.scheme(file=path, **options)

    return load


def test_the_example_is_the_scheme_that_it_mirrors():
    pair = {
        "mine": cirlab.scheme(file=ROOT / "examples/my_scheme.py"),
        "built-in": cirlab.scheme("theta_milstein"),
    }
    data = cirlab.strong_order(PAR1, pair, paths=500)
    np.testing.assert_allclose(*data["error"], rtol=1e-10)
    with pytest.raises(ValueError, match="MyMilstein needs"):
        pair["mine"].check(ROUGH, 0.1)


@pytest.mark.slow
def test_options_numpy_functions_and_edits_all_take_effect(load):
    assert load("return np.sqrt(x) + size", size="1/2").step(PAR1, 4, 0, 1) == 2.5
    assert load("return np.sqrt(x) - size", size="1/2").step(PAR1, 4, 0, 1) == 1.5
    assert load("return x + w", arguments="").step(PAR1, 4, 1, 1) == 5


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return sqr(x)", "does not compile.*'sqr' is not defined$"),
        ("return x.size_of", r"does not compile.*size_of.*mine\.py, line 12"),
        ("return open('file')", "does not compile"),
        ("return 'text'", "does not compile.*one float"),
        ("x + w", "does not compile"),
        ("import os; return x", "does not compile"),
    ],
)
def test_a_step_that_does_not_compile_is_named(load, body, cause):
    with pytest.raises(cirlab.SchemeError, match=f"scheme 'label'.*{cause}") as error:
        cirlab.weak_order(PAR1, {"label": load(body)}, paths=10)
    assert "\n" not in str(error.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    "run",
    [
        lambda s: cirlab.simulate(PAR2, s, horizon=600, dt=1, paths=9, seed=1),
        lambda s: cirlab.simulate(PAR2, s, horizon=600, dt=1, paths=9, seed=1, record="final"),
        lambda s: cirlab.weak_order(PAR2, {"Mine": s}, horizon=600, dt=[3, 1], paths=9),
        lambda s: cirlab.strong_order(
            PAR2, {"Mine": s}, horizon=600, dt=[3, 1], reference_dt=0.5, paths=9
        ),
        lambda s: cirlab.moments(PAR2, {"Mine": s}, horizon=600, dt=1, paths=9),
        lambda s: cirlab.compare(PAR2, {"Mine": s}, horizon=600, dt=[1], paths=9),
    ],
)
def test_a_nan_is_reported_with_its_step_and_state(load, run):
    message = "scheme 'Mine' returned nan at step 301 (Δ = 1) from the state x = 300.525"
    with pytest.raises(cirlab.SchemeError, match=re.escape(message)):
        run(load("return x + 1 + 0 * math.sqrt(300 - x)"))


def test_an_unknown_argument_is_named(load):
    with pytest.raises(cirlab.SchemeError, match=r"asks for 'kappa'.*alpha"):
        load("return x", arguments="kappa").step(PAR1, 1, 0, 1)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def advance(:", "SyntaxError.*line 1"),
        ("\nimport nothing_here", "line 2: ModuleNotFoundError"),
        ("x = 1", "defines no subclass"),
        (
            """
            import cirlab
            class Mine(cirlab.Scheme):
                def advance(self, x, w):
                    return x
            """,
            "static method",
        ),
    ],
)
def test_a_file_that_does_not_load_is_named(tmp_path, source, cause):
    (tmp_path / "mine.py").write_text(textwrap.dedent(source))
    with pytest.raises(cirlab.SchemeError, match=f"mine.py.*{cause}"):
        cirlab.scheme(file=tmp_path / "mine.py")


@pytest.mark.parametrize(
    "noise", ["np.random.normal()", "random.gauss(0, 1)", "gauss(0, 1)", "uniform()", "helper()"]
)
def test_a_step_that_would_ignore_the_seed_is_refused(tmp_path, noise):
    head = "import random\nfrom random import gauss\nfrom numpy.random import uniform\n"
    head += "def helper():\n    return random.random()\n"
    source = head + TEMPLATE.format(body=f"return x + {noise}", arguments="")
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(cirlab.SchemeError, match=r"ignores the seed.*draws_its_own"):
        cirlab.scheme(file=tmp_path / "mine.py")


def test_the_same_goes_for_a_class_but_not_for_its_own_generator():
    class Unseeded(cirlab.Scheme):
        advance = staticmethod(lambda x, w: x + np.random.random())  # noqa: NPY002

    class Seeded(cirlab.Scheme):
        draws_its_own = True
        advance = staticmethod(lambda x, w, rng: np.sqrt(x) + rng.random())

    with pytest.raises(cirlab.SchemeError, match=r"np\.random\.random"):
        cirlab.simulate(PAR1, Unseeded(), steps=1, paths=2, seed=1)
    step = Seeded().step(PAR1, 4, 0, 1, rng=np.random.default_rng(1))
    assert step == 2 + np.random.default_rng(1).random()


def test_helpers_of_one_name_in_two_folders_and_after_an_edit(tmp_path):
    def step(folder, size):
        (folder := tmp_path / folder).mkdir(exist_ok=True)
        (folder / "sizes.py").write_text(f"SIZE = {size}")
        source = TEMPLATE.format(body="return x + sizes.SIZE", arguments="")
        (folder / "mine.py").write_text(f"import sizes\n{source}")
        return cirlab.scheme(file=folder / "mine.py").step(PAR1, 0, 0, 1)

    assert [step("a", 1), step("b", 2), step("a", 3)] == [1, 2, 3]


def test_a_numba_helper_may_call_itself():
    class Mine(cirlab.Scheme):
        advance = staticmethod(lambda x, w: halved(x))

    assert Mine().step(PAR1, 12, 0, 1) == 0.75


@numba.njit
def halved(x):
    return x if x < 1 else halved(x / 2)


def test_forgotten_decorators():
    class Bare(cirlab.Scheme):
        size: float = 2.0

        def advance(x, w, size):
            return x + size

    class Bound(cirlab.Scheme):
        def advance(self, x, w):
            return x

    assert Bare().step(PAR1, 1, 0, 1) == 3
    with pytest.raises(cirlab.SchemeError, match=r"'size' an option.*@dataclass"):
        Bare(size=3)
    with pytest.raises(cirlab.SchemeError, match="@staticmethod"):
        cirlab.simulate(PAR1, Bound(), steps=1, paths=1)


def test_a_scheme_and_a_payoff_from_files_reach_another_process(load, tmp_path):
    (tmp_path / "pay.py").write_text("def payoff(x):\n    return 2 * x")
    sent = pickle.dumps((load("return x + size", size=3), cirlab.payoff(file=tmp_path / "pay.py")))
    code = "import pickle, sys; s, p = pickle.load(sys.stdin.buffer); print(s, p.function(2))"

    def receive():
        return subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True)

    assert copy.copy(mine := load("return x + size", size=3)) == copy.deepcopy(mine) == mine
    assert receive().stdout == b"Mine(size=3.0) 4\n"
    load("return x - size")
    assert b"mine.py has changed since Mine was loaded" in receive().stderr


@pytest.mark.parametrize("cost", ["0", "-1", "float('nan')", "float('inf')", "'cheap'", "None"])
def test_a_cost_that_is_not_a_positive_number_is_refused(tmp_path, cost):
    source = f"""
import cirlab
class Free(cirlab.Scheme):
    relative_cost = {cost}
    advance = staticmethod(lambda x, w: x)
"""
    (tmp_path / "free.py").write_text(source)
    with pytest.raises(cirlab.CirlabError, match="Free: relative_cost must be"):
        cirlab.scheme(file=tmp_path / "free.py")

    exec(source, defined := {"__name__": __name__})
    for ask in (cirlab.advise, cirlab.weak_order):
        with pytest.raises(cirlab.CirlabError, match="Free: relative_cost must be"):
            ask(PAR1, schemes={"mine": defined["Free"]()})
    with pytest.raises(cirlab.CirlabError, match="Free: relative_cost must be"):
        cirlab.regimes({"mine": defined["Free"]()})
