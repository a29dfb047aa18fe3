import json

import pytest

from cirlab.base.origin import revision

from harness import commit_all

UNKNOWN = {"commit": None, "changed": None}


@pytest.fixture
def package(tmp_path):
    (folder := tmp_path / "src/cirlab").mkdir(parents=True)
    (folder / "code.py").write_text("1")
    (tmp_path / "README.md").write_text("1")
    return folder


@pytest.mark.parametrize(
    ("written", "changed"),
    [("study.yaml", False), ("README.md", True), ("src/cirlab/new.py", True)],
)
def test_a_checkout_is_changed_by_an_edit_or_by_new_code(tmp_path, package, written, changed):
    commit = commit_all(tmp_path)
    assert revision(package) == {"commit": commit, "changed": False}
    (tmp_path / written).write_text("22")
    assert revision(package) == {"commit": commit, "changed": changed}


def test_without_git_nothing_is_claimed(tmp_path, package, monkeypatch):
    assert revision(package) == UNKNOWN
    commit_all(tmp_path)
    monkeypatch.setenv("PATH", "")
    assert revision(package) == UNKNOWN


def test_an_installed_package_has_the_commit_it_came_from_and_not_its_user_s(tmp_path, package):
    commit_all(tmp_path)
    installed = tmp_path / "site-packages/cirlab"
    assert revision(installed) == UNKNOWN
    (record := installed.with_name("cirlab-1.dist-info")).mkdir(parents=True)
    (record / "direct_url.json").write_text(json.dumps({"vcs_info": {"commit_id": "abc"}}))
    assert revision(installed) == {"commit": "abc", "changed": None}
