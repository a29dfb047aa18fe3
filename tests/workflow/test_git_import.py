"""An import from a git tag gets that tag's results, or one sentence on what to install."""

import shutil
import subprocess

import pytest
import xarray as xr

from harness import SWEEP, Workflow, commit_all, copy_project, edit

pytestmark = pytest.mark.slow

TAGS_SEED = 7


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """Its tag v1 differs from this checkout in the default seed alone."""
    project = copy_project(tmp_path_factory.mktemp("git") / "cirlab")
    edit(project / "config.yaml", "seed: 20240101", f"seed: {TAGS_SEED}")
    commit_all(project)
    subprocess.run(["git", "tag", "v1"], cwd=project, check=True)
    return project


def importer(folder, snakefile, installed, **environment):
    workflow = Workflow(folder, project=installed, **environment)
    workflow.use_snakefile(f"""
module cir:
    snakefile: {snakefile}
    config: {{"study": ["par1"]}}

use rule * from cir as cir_*
""")
    return workflow


def from_tag(repository, path="Snakefile"):
    return f"gitfile({str(repository)!r}, path={path!r}, tag='v1')"


def the_one_sentence(workflow):
    (line,) = workflow.run(SWEEP, succeeds=False).splitlines()
    return line


@pytest.mark.parametrize("path", ["Snakefile", "workflow/Snakefile"])
def test_it_runs_if_the_tag_is_installed(tmp_path, repository, path):
    theirs = importer(tmp_path, from_tag(repository, path), installed=repository)
    theirs.run(SWEEP)
    assert xr.load_dataset(tmp_path / SWEEP).attrs["seed"] == TAGS_SEED
    assert "cir_report_page" in theirs.planned()


def test_github_works_as_gitfile_does(tmp_path, repository):
    """Snakemake keeps a clone of a hosted repository, and needs no network if that has the tag."""
    cache = tmp_path / "cache"
    clone = cache / "snakemake/snakemake/source-cache/snakemake-git-cache/localhost/us/cirlab"
    subprocess.run(["git", "clone", "--quiet", "--bare", repository, clone], check=True)
    source = "github('us/cirlab', path='Snakefile', tag='v1', host='localhost')"
    environment = {"XDG_CACHE_HOME": str(cache), "GIT_ALLOW_PROTOCOL": "file"}

    importer(tmp_path / "same", source, repository, **environment).run(SWEEP)
    assert xr.load_dataset(tmp_path / "same" / SWEEP).attrs["seed"] == TAGS_SEED
    other = importer(tmp_path / "other", source, copy_project(tmp_path / "copy"), **environment)
    assert the_one_sentence(other).endswith("'git+https://localhost/us/cirlab@v1'")


@pytest.mark.parametrize(
    "changed", ["config.yaml", "workflow/scripts/draw.py", "src/cirlab/schemes/one_more.py"]
)
def test_any_other_code_gets_one_sentence(tmp_path, repository, changed):
    installed = shutil.copytree(repository, tmp_path / "installed")
    with (installed / changed).open("a") as file:
        file.write("# edited\n")
    line = the_one_sentence(importer(tmp_path / "work", from_tag(repository), installed))
    assert f"({changed} differs)" in line
    assert line.endswith(f"pip install --force-reinstall 'git+{repository.as_uri()}@v1'")


def test_so_does_a_clone_beside_another_package_or_none(tmp_path, repository):
    installed = shutil.copytree(repository, tmp_path / "installed")
    theirs = importer(tmp_path / "work", repr(str(repository / "Snakefile")), installed)
    theirs.run(SWEEP, "--dry-run")

    shutil.rmtree(installed / "src/cirlab/pipeline")
    assert the_one_sentence(theirs).endswith(f"pip install --force-reinstall '{repository}'")

    snakefile = theirs.folder / "Snakefile"
    snakefile.write_text(f"import sys\nsys.modules['cirlab'] = None\n{snakefile.read_text()}")
    assert "these rules need the package cirlab" in the_one_sentence(theirs)
