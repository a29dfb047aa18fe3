"""`cirlab.table` and `cirlab table`."""

import io
import os
import re
import runpy
import shutil
import subprocess
import sys
from decimal import Decimal

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cirlab
from cirlab.cli import main
from cirlab.results import netcdf
from cirlab.results.tables.numbers import rounded

from common import PAR1, REFERENCE, ROOT, log_uniform

STRONG = REFERENCE / "data/strong_order/par2.nc"
AWKWARD = r"a_b 5% & {c} #1 $x$ ^~\ <|> θ=Δ --"


def strong(*labels):
    data = netcdf.read(STRONG).sel(scheme=["milstein", "HM"])
    return data.assign_coords(scheme=list(labels)) if labels else data


def rows_of(text, joint):
    return [[cell.strip(" \\|") for cell in line.split(joint)] for line in text.splitlines()]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456, 0.0052, "1.235(5)"),
        (1.23456, 0.0013, "1.2346(13)"),
        (1.23456, 0.00098, "1.2346(10)"),
        (-0.97812, 1e-15, "-0.978120(1)"),
        (-0.0001, 0.03, "0.00(3)"),
        (2.51, 1.42, "2.5(1.4)"),
        (0.5, 0, "0.500000"),
        (0, 0, "0"),
    ],
)
def test_the_digits_follow_the_error(value, error, text):
    assert rounded(value, error).concise() == text


@given(log_uniform(1e-200, 1e200), st.sampled_from([-1, 1]), log_uniform(1e-12, 1e3))
def test_rounding_moves_a_value_by_a_fraction_of_its_shown_error(size, sign, share):
    shown = rounded(sign * size, share * size)
    assert abs(shown.value - Decimal(sign * size)) <= shown.error / 2
    assert shown.error >= Decimal(0.79 * share * size)
    assert len(shown.error.as_tuple().digits) <= 2


def test_the_three_formats_hold_the_dataset_s_numbers():
    data = strong()
    frame = pd.read_csv(io.StringIO(cirlab.table(data, "csv"))).set_index(["scheme", "dt"])
    expected = data[["error", "error_se", "order", "order_se"]].to_dataframe().loc[frame.index]
    for name in ("error", "order"):
        assert (abs(frame[name] - expected[name]) < expected[f"{name}_se"] / 3).all()
        np.testing.assert_allclose(frame[f"{name}_se"], expected[f"{name}_se"], rtol=0.25)

    first = rounded(data["error"][0, 0].item(), data["error_se"][0, 0].item()).concise(-2)
    latex = rows_of(cirlab.table(data), "&")
    markdown = rows_of(cirlab.table(data, "markdown"), " | ")
    assert [r"$\Delta$", "milstein", "HM"] in latex
    assert ["$2^{-1}$", rf"${first}{{\times}}10^{{-2}}$"] in [row[:2] for row in latex]
    assert markdown[2][:2] == ["2⁻¹", f"{first}×10⁻²"]
    assert ["order", "0.6469(19)", "0.4923(9)"] in markdown


@pytest.mark.parametrize("form", ["latex", "markdown", "csv"])
def test_an_order_that_cannot_be_trusted_is_words_and_no_number(form):
    data = strong()
    assert "0.6469" in cirlab.table(data, form)
    data["order_status"] = ("scheme", ["coarse reference", "sound"])
    text = cirlab.table(data.assign_attrs(warning="Take care."), form)
    assert "coarse reference" in text
    assert "0.6469" not in text
    assert ("Take care." in text) == (form != "csv")


def test_a_line_that_bends_has_its_last_slope():
    data = strong().assign(order_status=("scheme", ["bends", "sound"]))
    (last,) = (row for row in rows_of(cirlab.table(data), "&") if row[0] == "last slope")
    assert last[1].startswith(f"${data['last_order'][0].item():.2f}"[:4])
    assert not last[2]


def test_noise_free_errors_and_orders():
    data = netcdf.read(REFERENCE / "data/weak_order/par2.nc")
    frame = pd.read_csv(io.StringIO(cirlab.table(data, "csv", noise_free=True)))
    for name in ("error_noise_free", "order_noise_free"):
        expected = data[name].broadcast_like(data["error"]).values.ravel()
        assert (abs(frame[name] - expected) <= frame[f"{name}_error"]).all()
    disputed = data.assign(disagreement=data["disagreement"] + 9)
    assert "0.978" not in cirlab.table(disputed, noise_free=True)


@pytest.mark.filterwarnings("ignore:.*needs")
def test_steps_at_which_a_scheme_does_not_apply_are_blank():
    model = cirlab.CIR(alpha=3, mu=0.06, sigma=0.15, x0=0.02)
    data = cirlab.weak_order(model, {"E0": "E0"}, horizon=3, dt=[1.5, 1 / 3, 0.3], paths=1000)
    rows = rows_of(cirlab.table(data.sel(scheme="E0"), "markdown"), " | ")
    assert [row[0] for row in rows[2:5]] == ["1.5", "1/3", "0.3"]
    assert rows[2][1] == "–"


def test_labels_stay_text():
    data = strong(AWKWARD, "=1+1,\nx")
    frame = pd.read_csv(io.StringIO(cirlab.table(data, "csv")))
    assert frame["scheme"].unique().tolist() == [AWKWARD, "'=1+1, x"]
    assert r"a\_b 5\% \& \{c\} \#1 \$x\$" in cirlab.table(data)
    assert r"a_b 5% \& {c} #1 \$x\$ ^\~\\ \<\|\> θ=Δ" in cirlab.table(data, "markdown")


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (strong, {"format": "tex"}, "did you mean 'latex'"),
        (strong, {"noise_free": True}, "only a result of weak_order"),
        (lambda: strong().isel(dt=slice(4)), {}, "fitted to other step sizes"),
        (lambda: strong().drop_vars("error_se"), {}, "lacks a part"),
        (lambda: cirlab.theta_sweep(PAR1, [1]), {}, "needs a whole result of weak_order"),
        (lambda: strong()["error"], {}, "not this DataArray"),
    ],
)
def test_what_has_no_table_is_refused(given, options, message):
    with pytest.raises(cirlab.CirlabError, match=message):
        cirlab.table(given(), **options)


def test_the_command_writes_utf_8_in_any_locale(tmp_path):
    command = [sys.executable, "-m", "cirlab", "table", STRONG, "--format", "markdown"]
    written = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert written.decode() == cirlab.table(netcdf.read(STRONG), "markdown")
    with pytest.raises(SystemExit, match="there is no file"):
        main(["table", str(tmp_path / "absent.nc")])


@pytest.mark.slow
def test_the_example_writes_a_figure_and_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with matplotlib.rc_context():
        runpy.run_path(str(ROOT / "examples/write_up.py"))
    assert b"/MediaBox [ 0 0 237.6 180 ]" in (tmp_path / "errors.pdf").read_bytes()
    assert r"100\% implicit & Higham \& Mao" in (tmp_path / "errors.tex").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs LaTeX")
def test_latex_compiles_any_label(tmp_path):
    table = cirlab.table(strong(AWKWARD, "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ é '`\""))
    page = rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}"
    (tmp_path / "page.tex").write_text(page, "utf-8")
    command = ["pdflatex", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
def test_the_page_on_writing_up_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/writing-up.md").read_text("utf-8")
    exec("".join(re.findall(r"(?s)```python\n(.*?)```", page)), {})
    assert capsys.readouterr().out.startswith(re.search(r"(?s)```text\n(.*?)\.\.\.", page)[1])
    assert (tmp_path / "errors.pdf").is_file()
