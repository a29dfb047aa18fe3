"""Verifies a whole run: finds its files, and compares each with its reference."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from cirlab.base.errors import CirlabError, at
from cirlab.experiments.audit.evidence import PAPER_MODELS, Evidence
from cirlab.experiments.catalogue import experiments
from cirlab.model import CIR, PARAMETERS
from cirlab.results import netcdf
from cirlab.verification import verdicts
from cirlab.verification.datasets import compare_dataset
from cirlab.verification.findings import Finding, Status, Verification
from cirlab.verification.pairing import other_settings, paired, same_model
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


def verify_folder(folder: Path, reference: Path) -> Verification:
    """Compare the paper's results in `folder` with those in the folder `reference`."""
    if not folder.is_dir():
        raise CirlabError(f"there is no folder {folder}")
    if reference.is_dir() and folder.samefile(reference):
        raise CirlabError(f"{folder} is the reference itself; name the folder of a run")
    files = []
    for experiment in experiments():
        files += sorted(folder.glob(f"data/{experiment}/*.nc"))
    if not files:
        raise CirlabError(f"{folder} holds no dataset of the paper; run the workflow first")
    return verify_files(files, folder / verdicts.FILE, reference)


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
    """A finding on each dataset of either side, by experiment and model, and one on `claims`."""
    try:
        expected = _read_reference(reference)
    except CirlabError as error:
        cure = "restore it with `git restore results/reference`, or install cirlab again"
        cause = str(error).removesuffix("; delete it and run again")
        detail = f"{cause}; {cure}"
        return Verification([Finding("the reference", Status.UNREADABLE, detail)])

    findings = dict(unreadable)
    z = bonferroni_z(expected.datasets.values())
    for name, data in run.items():
        findings[name] = _compare(name, data, expected.datasets, z)
    for name in expected.datasets:
        if name in findings:
            continue
        if absence := _absence(name, run, expected.datasets):
            findings[name] = absence

    order = list(experiments())
    names = sorted(findings, key=lambda name: (order.index(name.experiment), name.model))
    in_order = [findings[name] for name in names]
    return Verification([*in_order, _compare_claims(claims, run, expected)])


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
    data = netcdf.read_as_stored(path)
    if damage := _damage(data):
        raise CirlabError(f"{path} is damaged: {damage}; delete it and run again")
    with at(str(path)):
        netcdf.require_known_format(data)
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


def _counterpart(name: Name, data: xr.Dataset, references: Datasets) -> xr.Dataset | None:
    """The reference with the same model, or else the one with the same label."""
    for other, reference in references.items():
        if other.experiment == name.experiment and same_model(data, reference):
            return reference
    return references.get(name)


def _same_experiment(data: xr.Dataset, reference: xr.Dataset) -> bool:
    same_rows = ("theta" in data.indexes) == ("theta" in reference.indexes)
    return same_rows and bool(data.attrs.get("title") == reference.attrs.get("title"))


def _compare(name: Name, data: xr.Dataset, references: Datasets, z: float) -> Finding:
    """The finding on one dataset of the run, against its counterpart if it has one."""
    reference = _counterpart(name, data, references)
    if reference is None:
        return Finding(name.file, Status.NOT_COMPARED, "the reference has no such dataset")
    if not _same_experiment(data, reference):
        return Finding(name.file, Status.UNREADABLE, "it holds the results of another experiment")
    return compare_dataset(name.file, data, reference, z)


def _absence(name: Name, run: Datasets, references: Datasets) -> Finding | None:
    """The finding on a file that the run lacks, unless it is there under another name."""
    with_model = [other for other, data in run.items() if same_model(data, references[name])]
    if not with_model:
        return Finding(name.file, Status.NOT_COMPARED, f"this run does not have {name.model}")
    if any(other.experiment == name.experiment for other in with_model):
        return None
    return Finding(name.file, Status.UNREADABLE, "it is missing; run the whole workflow")


def _compare_claims(path: Path, run: Datasets, expected: _Reference) -> Finding:
    """The finding on the claims.csv at `path`. Only claims that have a basis are compared."""
    try:
        run_verdicts = verdicts.read_verdicts(path)
    except CirlabError as error:
        return Finding(verdicts.FILE, Status.UNREADABLE, str(error))

    bases: dict[str, verdicts.Basis] = {}
    for experiment, record in experiments().items():
        if basis := _basis(experiment, run, expected.datasets):
            bases |= {claim.id: basis for claim in record.claims if claim.id in expected.verdicts}
    return verdicts.compare_verdicts(run_verdicts, expected.verdicts, bases)


def _basis(experiment: str, run: Datasets, references: Datasets) -> verdicts.Basis | None:
    """The basis of an experiment's claims, if all of its datasets have the paper's settings.

    A verdict may rest on every model of the run, so one foreign dataset can rightly change it.
    """
    pairs = []
    for name, data in run.items():
        if name.experiment != experiment:
            continue
        reference = _counterpart(name, data, references)
        if reference is None or not _same_experiment(data, reference):
            return None
        if other_settings(data, reference):
            return None
        pairs.append(paired(data, reference))
    if not pairs:
        return None
    models = {CIR.from_attributes(pair.reference.attrs) for pair in pairs}
    has_every_model = len(models) == len(PAPER_MODELS)
    has_the_same_rows = not any(pair.left_out for pair in pairs)
    return verdicts.Basis(
        is_whole=has_every_model and has_the_same_rows,
        same_paths=all(pair.same_paths for pair in pairs),
    )
