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


def test_every_link_of_the_manual_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
        return {re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings}

    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.md")]
    broken = []
    for page in pages:
        for link in re.findall(r"\]\((?!http)([^ )]+)\)", page.read_text("utf-8")):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == cirlab.__version__
