import pytest
import yaml

from cirlab.base.errors import CirlabError
from cirlab.pipeline.config import Config
from cirlab.pipeline.config_file import (
    key_of_another_program,
    original,
    read_checked,
    readable_path,
)
from cirlab.pipeline.merging import merged_config

from common import ROOT


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "config.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "config.yaml"

    return saved


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("character", "name"),
    [("\xa0", "no-break space"), ("\u202f", "narrow no-break space"), ("\u200b", "zero width")],
)
@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("models:\n__par1: {sigma: 0.1}", "line 2, column 1"),
        ("models:\r\n  par1:\r\n   _sigma: 0.1\r\n    mu: 0.1", "line 3, column 4"),
        ("seed: 1\n_# a comment\nscale: 1", "line 2, column 1"),
        ("seed: 1\nscale:_0.1", "line 2, column 7"),
        ("study:\n  -_par1", "line 2, column 4"),
        ("models: {par1: {mu: 1, sigma:_0.1}}", "line 1, column 30"),
    ],
)
def test_a_false_space_is_named_with_its_place(saved, text, place, character, name, encoding):
    with pytest.raises(CirlabError, match=rf"{place}: this is a {name}.*U\+{ord(character):04X}"):
        read_checked(saved(text.replace("_", character), encoding))


@pytest.mark.parametrize(
    "text",
    [
        "seed: 1 # {note:_this}\n#_and this",
        "outdir: my_results",
        "models: {a: {column: 'rate, unit:_%'}}",
        "note: |\n  one\n  _two",
    ],
)
def test_a_false_space_may_stand_in_text_and_comments(saved, text):
    text = text.replace("_", "\xa0")
    assert read_checked(saved(text)) == text


@pytest.mark.parametrize("text", ["", "\n", "# seed: 1\n", "---\n# seed: 1\n...\n", "\ufeff# a"])
def test_a_file_with_no_settings_reads_as_an_empty_config(saved, tmp_path, text):
    path = saved(text)
    copy = readable_path(path, tmp_path)
    assert yaml.safe_load(copy.read_bytes()) == {}
    assert original(copy) == path


def test_files_are_looked_for_beside_a_config_and_not_beside_its_copy(saved, tmp_path):
    copy = readable_path(saved("outdir: résultats", "utf-16"), tmp_path / "work")
    assert yaml.safe_load(copy.read_text("utf-8")) == {"outdir": "résultats"}
    assert merged_config({}, ROOT, [copy]).folders == [tmp_path, ROOT]


def test_a_file_without_keys_is_refused(saved, tmp_path):
    with pytest.raises(CirlabError, match="expected keys and values"):
        readable_path(saved("scale=0.1"), tmp_path)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ((ROOT / "config.yaml").read_text("utf-8") + "colour: red", None),
        ("scale: 0.1", None),
        ('{"scale": 0.1}', None),
        ("# nothing", None),
        ("sead: 1", None),
        ("scale=0.1", None),
        ("models:\n\tpar1: {}", None),
        ("models:\n\xa0\xa0par1: {}\n\xa0\xa0par2: {}", None),
        ("samples: samples.tsv\ngenome: hg38", "samples"),
        ("seed: 1\nlearning_rate: 0.1", "learning_rate"),
        ("theme: !include theme.yaml", "theme"),
        ("name: {{ broken\n", "name"),
        ("- a list", "-"),
    ],
)
def test_a_config_with_a_slip_is_ours_and_another_program_s_is_not(saved, text, key):
    assert key_of_another_program(saved(text), Config.model_fields) == key
