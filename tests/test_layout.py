"""The package's examples run, and its pages are up to date."""

import doctest
import re

import pytest
import yaml

import cirlab

from common import REFERENCE, ROOT
from tools.refresh_reference import GALLERY, gallery


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", cirlab.__all__)
def test_an_export_s_example_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    export = getattr(cirlab, name)
    example = doctest.DocTestParser().get_doctest(export.__doc__, {}, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert result.attempted
    assert not result.failed


def test_the_gallery_shows_every_figure_of_the_reference_with_today_s_caption():
    page = GALLERY.read_text("utf-8")
    assert page == gallery()
    images = re.findall(r"!\[.*\]\((.*)\)", page)
    shown = {(GALLERY.parent / image).resolve() for image in images}
    assert shown == set(REFERENCE.resolve().glob("figures/*"))
    assert len(shown) == 6


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == cirlab.__version__
