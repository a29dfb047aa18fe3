"""Compares the files of a run with the reference: each dataset, and then the verdicts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from cirlab.base.errors import CirlabError, DamagedFileError
from cirlab.experiments.audit.evidence import PAPER_MODELS, Claim, Evidence
from cirlab.experiments.audit.verdicts import audit
from cirlab.experiments.catalogue import experiments
from cirlab.model import PARAMETERS
from cirlab.results import netcdf
from cirlab.verification import verdicts
from cirlab.verification.datasets import compare_dataset
from cirlab.verification.findings import Finding, Status, Verification
from cirlab.verification.pairing import Pair, paired, same_model
from cirlab.verification.tolerances import bonferroni_z


class Name(NamedTuple):
    """A dataset's experiment and the label of its model."""

    experiment: str
    model: str

    @property
    def file(self) -> str:
        """Its path in a folder of results."""
        return f"data/{self.experiment}/{self.model}.nc"


Datasets = Mapping[Name, xr.Dataset]


@dataclass(frozen=True)
class _Reference:
    datasets: Datasets
    verdicts: verdicts.Verdicts


def verify_files(files: Iterable[Path], claims: Path, reference: Path) -> Verification:
    """Compare these datasets and `claims` with the results in the folder `reference`."""
    run = {}
    unreadable = {}
    for file in files:
        name = Name(file.parent.name, file.stem)
        try:
            run[name] = _read_dataset(file)
        except CirlabError as error:
            unreadable[name] = Finding(name.file, Status.UNREADABLE, str(error))
    return _verify(run, unreadable, claims, reference)


def verify_study(study: Evidence, claims: Path, reference: Path) -> Verification:
    """`verify_files` for datasets that are loaded already, by experiment and then by model."""
    run = {}
    for experiment in experiments():
        for model, data in study.get(experiment, {}).items():
            run[Name(experiment, model)] = data
    return _verify(run, unreadable={}, claims=claims, reference=reference)


def _verify(
    run: Datasets, unreadable: Mapping[Name, Finding], claims: Path, reference: Path
) -> Verification:
    """A finding on each dataset of the paper, on each of the user's own, and on `claims`."""
    try:
        expected = _read_reference(reference)
    except CirlabError as error:
        cure = "restore it with `git restore results/reference`, or install cirlab again"
        cause = error.cause if isinstance(error, DamagedFileError) else error
        detail = f"{cause}; {cure}"
        return Verification([Finding("the reference", Status.UNREADABLE, detail)])

    findings = []
    matching = {}
    own = {*run, *unreadable}
    z = bonferroni_z(expected.datasets.values())
    for paper_name, theirs in expected.datasets.items():
        name = _counterpart(paper_name, theirs, run)
        own.discard(name)
        finding = unreadable.get(name) or _compare(name, run.get(name), theirs, z)
        findings.append(finding)
        if finding.status == Status.MATCHES:
            matching[paper_name] = paired(run[name], theirs)
    for name in sorted(own):
        findings.append(Finding(name.file, Status.BESIDE, "it has no reference"))
    return Verification([*findings, _compare_claims(claims, matching, expected, bool(own))])


def _read_reference(folder: Path) -> _Reference:
    reference_verdicts = verdicts.read_verdicts(folder / verdicts.FILE)
    datasets = {}
    for experiment, record in experiments().items():
        # An experiment that a user has added has no reference.
        if any(claim.id in reference_verdicts for claim in record.claims):
            for model in PAPER_MODELS:
                name = Name(experiment, model)
                datasets[name] = _read_dataset(folder / name.file)
    return _Reference(datasets, reference_verdicts)


def _read_dataset(path: Path) -> xr.Dataset:
    if not path.exists():
        raise CirlabError(f"{path} is missing")
    data = netcdf.read(path)
    if damage := _damage(data):
        raise DamagedFileError(f"{path} is damaged: {damage}")
    return data


def _damage(data: xr.Dataset) -> str:
    """What keeps `data` from being paired with a reference at all, or "" if nothing does."""
    for name in (*PARAMETERS, "horizon", "seed", "paths"):
        if not isinstance(data.attrs.get(name), Real):
            return f"it has no number for {name}"
    if "dt" not in data.variables or data["dt"].isnull().any():
        return "it has no step sizes"
    if "theta" in data.indexes:
        return "" if data.indexes["theta"].is_unique else "a value of θ is repeated"
    for name in ("scheme", "method", "options"):
        if name not in data.variables or data[name].dims != ("scheme",):
            return f"it has no {name} for each scheme"
    if not data.indexes["scheme"].is_unique:
        return "a scheme's label is repeated"
    return "" if data.attrs["paths"] > 0 else "it has no paths"


def _counterpart(paper_name: Name, reference: xr.Dataset, run: Datasets) -> Name:
    """The run's dataset with the reference's model. Failing that, the one with its label."""
    with_model = [
        name
        for name, data in run.items()
        if name.experiment == paper_name.experiment and same_model(data, reference)
    ]
    return with_model[0] if with_model and paper_name not in with_model else paper_name


def _experiments_in(data: xr.Dataset) -> set[str]:
    """The experiments whose figures would take `data` for their own."""
    names = {*data, *data.attrs}
    return {
        experiment
        for experiment, record in experiments().items()
        if any(figure.known_by in names for figure in record.figures)
    }


def _compare(name: Name, data: xr.Dataset | None, reference: xr.Dataset, z: float) -> Finding:
    """The finding on one dataset of the paper."""
    if data is None:
        return Finding(name.file, Status.NOT_COMPARED, f"this run does not have {name.model}")
    same_rows = ("theta" in data.indexes) == ("theta" in reference.indexes)
    if not same_rows or _experiments_in(data) - _experiments_in(reference):
        return Finding(name.file, Status.UNREADABLE, "it holds the results of another experiment")
    return compare_dataset(name.file, data, reference, z)


def _compare_claims(
    path: Path, matching: Mapping[Name, Pair], expected: _Reference, has_own_datasets: bool
) -> Finding:
    """The finding on the claims.csv at `path`, for the experiments that match on every model."""
    try:
        run_verdicts = verdicts.read_verdicts(path)
    except CirlabError as error:
        return Finding(verdicts.FILE, Status.UNREADABLE, str(error))

    same_paths: dict[str, bool] = {}
    evidence = {}
    claims: list[Claim] = []
    for experiment, record in experiments().items():
        names = [Name(experiment, model) for model in PAPER_MODELS]
        if all(name in matching for name in names):
            evidence[experiment] = {name.model: matching[name].run for name in names}
            claims += record.claims
            has_same_paths = all(matching[name].same_paths for name in names)
            same_paths |= {claim.id: has_same_paths for claim in record.claims}

    # A user's own model or scheme can rightly change a verdict, so judge the paper's part alone.
    if has_own_datasets or any(pair.beside for pair in matching.values()):
        run_verdicts |= {row.id: row.verdict for row in audit(claims, evidence)}
    return verdicts.compare_verdicts(run_verdicts, expected.verdicts, same_paths)
