"""The advice says what was asked, and its page is enough to ask that again."""

import hashlib
import html
import json
import re
from functools import partial

import pytest
import xarray as xr
import yaml

import cirlab
from cirlab.advice.choice import to_json
from cirlab.advice.tables import compare_page
from cirlab.base.formatting import with_error
from cirlab.base.listings import file_listings, listing_of
from cirlab.base.origin import revision
from cirlab.base.user_code import load_module
from cirlab.pipeline.merging import merged_config
from cirlab.pipeline.study import Study

from common import ROOT

pytestmark = pytest.mark.slow

MODEL = cirlab.CIR(2, 0.045, 0.3, 1 / 30)
ASSET = {"rho": -0.7, "spot": 100, "rate": 0.03, "fixings": [1 / 3, 1]}
QUICK = {"schemes": ["QE"], "dt": [1 / 3], "paths": 1000, "seed": 7}


def last_price(prices):
    return prices[:, -1]  # </pre> & <b>


def page_of(advice):
    return compare_page({"mine": advice}, [], {})


def saved_from(page, folder):
    """Save the page's files as it says, and return the study that they define."""
    for name, text in re.findall(
        r"<h3>(\S+)</h3>\s*(?:<p .*?</p>\s*)?<pre>(.*?)</pre>", page, re.S
    ):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(html.unescape(text), "utf-8")
    config = merged_config(yaml.safe_load((folder / "study.yaml").read_bytes()), ROOT)
    return Study(config.values, [folder])


def test_the_summary_holds_the_whole_question():
    file = ROOT / "examples/cliquet.py"
    payoffs = {
        "trade_17": cirlab.payoff("heston_path", file=file, within=0.5, **ASSET),
        "forward": cirlab.payoff("heston_path", function=last_price, **ASSET),
    }
    advice = cirlab.advise(MODEL, quantities=payoffs, tolerance=0.03, **QUICK)
    text = to_json(advice.summary())
    assert str(ROOT) not in text
    question = json.loads(text)["question"]
    trade, forward = question.pop("payoffs").values()
    assert question == {
        "model": vars(MODEL),
        "horizon": 1,
        "tolerance": 0.03,
        "steady": True,
        "schemes": {"QE": {"method": "quadratic_exponential"}},
        "step_counts": [3],
        "method": "quadrature",
        "paths": 1000,
        "seed": 7,
        "version": cirlab.__version__,
        **revision(),
    }
    listing = {"name": "cliquet.py", "source": file.read_text("utf-8")}
    listing["sha256"] = hashlib.sha256(file.read_bytes()).hexdigest()
    defaults = {"dividend": 0, "log_step": None, "within": 0.5}
    own = {"kind": "heston_path", "file": "cliquet.py", "code": [listing]}
    assert trade == own | ASSET | defaults
    assert forward["code"][0]["source"].startswith("def last_price(prices):")

    page = page_of(advice)
    assert "# &lt;/pre&gt; &amp; &lt;b&gt;" in page
    assert listing["sha256"] in page
    assert "does not use <code>tolerance</code>" in page
    assert "Bias of the cliquet payoff [trade_17]" in page
    assert not re.search("bond|law|trapezoid", page.partition("<body>")[2].lower())


def test_the_page_shows_the_nearby_strikes_and_the_figure_the_widest_error():
    put = cirlab.payoff("asian_put", strike=100, within=1, **ASSET)
    advice = cirlab.advise(MODEL, quantities={"it": put, "bond_price": "bond_price"}, **QUICK)
    bias = with_error(*(advice.data[f"it@higher_bias{end}"].item() for end in ("", "_se")))
    sentence = f"Asian put struck at 105 is {bias} (one standard error), and the limit is 2."
    assert sentence in page_of(advice)
    exact = cirlab.advise(MODEL, quantities=put, **QUICK | {"schemes": ["exact"]})
    assert "The choice at nearby strikes" not in page_of(exact)

    one = xr.ones_like(advice.data["work"])
    largest = 0.99 * advice.allowed("bond_price") * one
    noisy = advice.data.assign(bond_price_bias=largest, it_bias=0 * one, it_bias_se=one)
    ((low, high),) = cirlab.plot(noisy).axes[0].collections[0].get_segments()
    assert (low[1], high[1]) == pytest.approx((0.99, 1.96), abs=0.001)


def test_a_function_without_a_source_says_so():
    typed = cirlab.payoff("heston_path", function=eval("lambda p: p[:, 1]"), **ASSET)
    advice = cirlab.advise(MODEL, quantities={"it": typed}, **QUICK)
    assert advice.question["payoffs"]["it"]["code"][0]["sha256"] is None
    assert "Python did not keep its source" in page_of(advice)


class Scaled:
    def __call__(self, prices, notional=1):
        return notional * prices[:, -1]


def test_a_bound_function_or_an_object_has_a_source_too():
    listing = listing_of(partial(Scaled(), notional=2.5))
    assert listing["name"] == "Scaled with notional=2.5"
    assert listing["source"].startswith("class Scaled:")


def test_a_comment_in_another_encoding_is_listed(tmp_path):
    source = "# coding: cp1252\npayoff = lambda x: x  # €\n".encode("cp1252")
    (tmp_path / "pay.py").write_bytes(source)
    (listing,) = file_listings(load_module(tmp_path / "pay.py"))
    assert listing["sha256"] == hashlib.sha256(source).hexdigest()
    assert "payoff = lambda x: x  # " in listing["source"]


def test_a_library_from_another_folder_is_given_only_by_its_hash(tmp_path, monkeypatch):
    for name, text in {
        "library/firm/__init__.py": "PRIVATE = 'not for reviewers'; LEVEL = 2",
        "trade/pay.py": "from firm import LEVEL; payoff = lambda x: LEVEL * x",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path / "library")
    advice = cirlab.advise(MODEL, quantities=cirlab.payoff(file=tmp_path / "trade/pay.py"), **QUICK)
    digest = hashlib.sha256((tmp_path / "library/firm/__init__.py").read_bytes()).hexdigest()
    for text in (page_of(advice), to_json(advice.summary()), str(advice.data.attrs)):
        assert "firm/__init__.py" in text and digest in text
        assert "not for reviewers" not in text and str(tmp_path) not in text


def test_the_page_s_files_ask_the_same_question(tmp_path):
    """Two files share a name, their helpers differ, and one is edited after it was loaded."""
    payoffs = {}
    for label, level in (("no", 0.03), ("1e3", 0.04)):  # YAML would read these labels as others
        folder = tmp_path / label
        folder.mkdir()
        (folder / "level.py").write_text(f"LEVEL = {level}\n")
        source = "# coût\r\nfrom level import LEVEL\r\npayoff = lambda r, d: d[:, 1] * LEVEL\r\n"
        (folder / "pay.py").write_bytes(source.encode("utf-8-sig"))
        payoffs[label] = cirlab.payoff("rate_path", file=folder / "pay.py", fixings=3, within=1e-5)
        (folder / "level.py").write_text("LEVEL = 1\n")
    payoffs["mean"] = cirlab.payoff("mean", within=0.01)
    schemes = {
        "QE": "QE",
        "milstein": cirlab.scheme("theta_milstein", theta=1.25),
        "θ: mine": cirlab.scheme(file=ROOT / "examples/my_scheme.py"),
    }
    request = QUICK | {"horizon": 0.7, "dt": [0.7 / 3, 0.7 / 6], "schemes": schemes}
    advice = cirlab.advise(MODEL, quantities=payoffs, steady=False, **request)
    assert "pay payoff [no] and pay payoff [1e3] within" in advice.answer

    study = saved_from(page_of(advice), tmp_path / "again")
    design = study.designs["compare", "mine"]
    again = cirlab.advise(
        design.model,
        horizon=design.horizon,
        quantities=design.payoffs
        | {"mean": cirlab.payoff("mean", within=study.goal.within["mean"])},
        schemes=design.schemes,
        dt=design.dts,
        paths=design.paths,
        seed=design.seed,
    )
    assert study.goal == advice.goal
    assert again.table.sort_index().equals(advice.table.sort_index())
