"""The package's shape: documented, free of import circles, and light where it must be."""

import ast
import doctest
import inspect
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


def undocumented(node, inherited=()):
    for child in node.body:
        if isinstance(child, ast.FunctionDef | ast.ClassDef) and not child.name.startswith("_"):
            if not ast.get_docstring(child) and child.name not in inherited:
                yield child
            if isinstance(child, ast.ClassDef):
                yield from undocumented(child, documented_methods() if child.bases else ())


def documented_methods():
    """Those that a subclass may override in silence, since help() shows the base's text."""
    from cirlab.payoffs.heston.path import PathPayoff
    from cirlab.payoffs.terminal import Terminal
    from cirlab.simulation.design import Design
    from cirlab.simulation.driver import Observer
    from cirlab.simulation.settings import StepSettings

    bases = (cirlab.Scheme, Design, Observer, PathPayoff, Terminal, StepSettings)
    return {name for base in bases for name in dir(base)}


def test_every_public_function_and_class_has_a_docstring():
    missing = [
        f"{path.relative_to(PACKAGE)}: {node.name}"
        for path in MODULES
        for node in undocumented(ast.parse(path.read_bytes()))
    ]
    assert not missing, "\n".join(missing)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", cirlab.__all__)
def test_an_export_names_its_arguments_and_its_example_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    export = getattr(cirlab, name)
    if inspect.isfunction(export):
        assert "Returns:" in export.__doc__
        assert all(word in export.__doc__ for word in inspect.signature(export).parameters)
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


def test_only_the_faces_import_the_exports():
    """`from cirlab import simulate` lower down would hide an upward import from the linter."""
    pattern = re.compile(r"^\s*(import cirlab$|from cirlab import (?!fitting$))", re.M)
    assert {p.name for p in MODULES if pattern.search(p.read_text("utf-8"))} == {"commands.py"}


def test_the_gallery_shows_every_figure_of_the_reference_with_today_s_caption():
    page = GALLERY.read_text("utf-8")
    assert page == gallery()
    images = re.findall(r"!\[.*\]\((.*)\)", page)
    shown = {(GALLERY.parent / image).resolve() for image in images}
    assert shown == set(REFERENCE.resolve().glob("figures/*"))
    assert len(shown) == 6


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == cirlab.__version__
