import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cirlab
from cirlab.cli import main

from common import ROOT
from harness import SWEEP, Workflow


def run_in(folder, command, **options):
    environment = Workflow(folder).environment  # with it, Snakemake starts warm
    options |= {"cwd": folder, "env": environment, "capture_output": True, "text": True}
    return subprocess.run(command, **options)


BILLS = str(ROOT / "examples/treasury_bills.csv")


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_help_and_version_import_nothing_heavy(option):
    command = [sys.executable, "-X", "importtime", "-m", "cirlab", option]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "cirlab" in done.stdout
    assert "numpy" not in done.stderr


def test_init_writes_the_config_and_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["init"])
    assert (tmp_path / "config.yaml").read_bytes() == (ROOT / "config.yaml").read_bytes()
    (tmp_path / "config.yaml").write_text("seed: 1")
    with pytest.raises(SystemExit, match="exists"):
        main(["init"])
    assert (tmp_path / "config.yaml").read_text() == "seed: 1"


def test_schemes_lists_every_method_with_its_facts(capsys):
    main(["schemes", str(ROOT / "examples/my_scheme.py")])
    text = capsys.readouterr().out
    assert "MyMilstein" in text
    for name, kind in cirlab.methods().items():
        assert all(fact in text for fact in (name, kind.needs, kind.weak_order, kind.source))


def test_fit_says_what_it_used(capsys):
    main(["fit", BILLS])
    text = capsys.readouterr().out
    assert all(part in text for part in ("Treasury bill", "percent", "1/4 year", "715.755"))


def test_fit_for_scripts(capsys):
    main(["fit", BILLS, "--json", "--dt", "1/2"])
    found = json.loads(capsys.readouterr().out)
    assert {
        "alpha",
        "mu",
        "sigma",
        "x0",
        "delta",
        "log_likelihood",
        "intervals",
        "warnings",
    } <= set(found)
    assert found["alpha"] == pytest.approx(0.03972 / 2, rel=1e-3)


def test_an_interval_with_no_upper_end_is_readable_and_is_strict_json(capsys):
    main(["fit", BILLS])
    assert " 0 to ∞\n" in capsys.readouterr().out
    main(["fit", BILLS, "--json"])
    found = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert found["intervals"]["mu"] == [0, None]


@pytest.mark.slow
def test_fit_imports_neither_numba_nor_scipy_stats():
    command = [sys.executable, "-X", "importtime", "-m", "cirlab", "fit", BILLS]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "cirlab.fitting.inversion" in imported
    assert not {"numba", "scipy.stats"} & imported


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv"], "absent.csv: cannot read"),
        ([BILLS, "--dt", "x"], "dt must"),
        ([BILLS, "--column", "x"], "column 'x'"),
    ],
)
def test_fit_errors_are_one_line(arguments, cause):
    with pytest.raises(SystemExit, match=cause):
        main(["fit", *arguments])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("sead: 1".encode("utf-16"), "unknown key 'sead'"),
        ("seed: 1\noutdir: résultats".encode("cp1252"), "config.yaml: this is not UTF-8"),
        (b"models:\n\tpar1: {}", "config.yaml, line 2: this is not valid YAML"),
        ("models:\n\xa0\xa0par1: {}".encode(), "needs an ordinary space"),
        (b"models: {}\nseed: 1\nmodels: {}", "the key 'models' is given twice"),
    ],
)
def test_run_reads_the_folder_s_config_and_explains_a_bad_one(tmp_path, content, message):
    (tmp_path / "config.yaml").write_bytes(content)
    command = [sys.executable, "-m", "cirlab", "run", "--dry-run"]
    done = run_in(tmp_path, command)
    assert done.returncode == 1
    assert message in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_run_takes_a_config_of_only_comments_for_the_defaults(tmp_path):
    (tmp_path / "config.yaml").write_text("# outdir: elsewhere\n")
    command = [sys.executable, "-m", "cirlab", "run", "theta_sweep", "--dry-run"]
    done = run_in(tmp_path, command, check=True)
    assert "results/data/theta_sweep/par2.nc" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("option", [["--directory", "other"], ["--directory=other"], ["-dother"]])
def test_run_reads_the_config_of_another_directory(tmp_path, option):
    (tmp_path / "other").mkdir()
    (tmp_path / "other/config.yaml").write_text("outdir: elsewhere")
    (tmp_path / "config.yaml").write_text("outdir: here")
    command = [sys.executable, "-m", "cirlab", "run", "theta_sweep", "--dry-run", *option]
    done = run_in(tmp_path, command, check=True)
    assert "elsewhere/data/theta_sweep/par1.nc" in done.stdout + done.stderr


@pytest.mark.slow
def test_run_finds_a_scheme_beside_a_config_in_utf_16(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "study")
    config = tmp_path / "study/my_scheme.yaml"
    config.write_text("outdir: résultats\nschemes: {mine: {file: my_scheme.py}}", "utf-16")
    command = [sys.executable, "-m", "cirlab", "run", "-n", "--configfile", config, "--", "all"]
    assert "résultats/report.html" in run_in(tmp_path, command, check=True).stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [[Path(sys.executable).with_name("cirlab")], [sys.executable, "-m", "cirlab"]]
)
def test_run_imports_nothing_from_the_working_folder(tmp_path, command):
    for name in ("random", "yaml", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    run_in(tmp_path, [*command, "run", SWEEP, "--cores", "1"], check=True)
    assert (tmp_path / SWEEP).is_file()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "option"),
    [("home/snakemake", "--profile slurm"), (".", "--profile=slurm"), (None, "--profile slurm")],
)
def test_run_prefers_the_user_s_slurm_profile_and_names_it(tmp_path, monkeypatch, place, option):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "home"))
    (tmp_path / "slurm").mkdir()  # as for logs: without a config, it is no profile
    profile = tmp_path / place / "slurm" if place else ROOT / "workflow/profiles/slurm"
    if place:
        profile.mkdir(parents=True, exist_ok=True)
        account = "executor: slurm\njobs: 1\ndefault-resources: {slurm_account: mine}"
        (profile / "config.yaml").write_text(account)
    command = [sys.executable, "-m", "cirlab", "run", "weak_order", "-n", *option.split()]
    done = run_in(tmp_path, command, check=True)
    assert f"Using profiles {profile} " in done.stderr
    assert ("slurm_account=mine" in done.stdout) == bool(place)


MODEL = ["--alpha", "0.3", "--mu", "0.04", "--sigma", "0.12", "--x0", "0.02"]
QUICK = ["--schemes", "moment_exact", "HM", "--paths", "1e4"]


def test_compare_prints_the_advice_and_writes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    goal = ["--horizon", "10", "--payoff", "bond_price", "--tolerance", "0.001"]
    main(["compare", *MODEL, *goal, *QUICK, "--steps", "2", "1"])
    text = capsys.readouterr().out
    assert text.startswith("Use moment_exact with Δ = 1 (10 steps).")
    assert " 0.0521*" in text  # 3.766e-4 of 0.723087
    assert "they agree" in text
    assert not list(tmp_path.iterdir())


def test_compare_for_scripts_from_rates_and_a_payoff_file(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def payoff(x):\n    return 1 + 0 * x")
    payoff = ["--payoff", str(tmp_path / "mine.py"), "--discounted", "--within", "1e-3"]
    main(["compare", "--fit", BILLS, "--to", "2000", *payoff, *QUICK, "--steps", "1/2", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert found["fit"]["last_date"].startswith("2000")
    assert found["exact"]["payoff_1"] == pytest.approx(cirlab.CIR(**found["model"]).bond_price(1))
    assert found["choice"]["steps"] == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (MODEL[:4], "give --sigma, --x0, or a file"),
        ([*MODEL, "--fit", BILLS], "--alpha and --fit exclude"),
        ([*MODEL, "--dt", "1"], "for step sizes, use --steps"),
        ([*MODEL, "--strike", "1"], "--strike has no meaning for mean"),
        ([*MODEL, "--payoff", "heston_call", "--strike", "1"], "needs --rho, --spot"),
        ([*MODEL, "--payoff", "cal"], "did you mean 'call'"),
        ([*MODEL, "--payoff", "bond_put", "--strike", "1", "--maturity", "0.5"], "must be after"),
        ([*MODEL, "--steps", "0.3"], "does not divide the horizon"),
    ],
)
def test_compare_errors_are_one_line(arguments, cause):
    with pytest.raises(SystemExit, match=cause):
        main(["compare", *arguments])
