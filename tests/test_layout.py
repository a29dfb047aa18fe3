"""The package's examples run, its imports have no circle, and its pages are up to date."""

import doctest
import re
from graphlib import TopologicalSorter

import pytest
import yaml

import cirlab
from cirlab.base.user_code import PACKAGE
from cirlab.pipeline.sources import imported_files

from common import REFERENCE, ROOT
from tools.refresh_reference import GALLERY, gallery

MODULES = sorted(PACKAGE.rglob("*.py"))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", cirlab.__all__)
def test_an_export_s_example_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    export = getattr(cirlab, name)
    example = doctest.DocTestParser().get_doctest(export.__doc__, {}, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert result.attempted
    assert not result.failed


def test_no_import_circle():
    """import-linter holds the layers. This holds the modules inside each one."""
    graph = {path: set(imported_files(path)) - {path} for path in MODULES}
    # Importing a module runs its package first, which is no circle.
    graph = {path: {f for f in files if f.name != "__init__.py"} for path, files in graph.items()}
    assert any(graph.values())
    TopologicalSorter(graph).prepare()  # raises on a circle


def test_the_gallery_shows_every_figure_of_the_reference_with_today_s_caption():
    page = GALLERY.read_text("utf-8")
    assert page == gallery()
    images = re.findall(r"!\[.*\]\((.*)\)", page)
    shown = {(GALLERY.parent / image).resolve() for image in images}
    assert shown == set(REFERENCE.resolve().glob("figures/*"))
    assert len(shown) == 6


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == cirlab.__version__
