import pytest

from cirlab.base.errors import CirlabError
from cirlab.pipeline.config import Config
from cirlab.pipeline.config_file import key_of_another_program, read_config

from common import ROOT


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "config.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "config.yaml"

    return saved


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_encoding_of_yaml_is_read(saved, encoding):
    assert read_config(saved("outdir: résultats\r\n", encoding)) == {"outdir": "résultats"}


@pytest.mark.parametrize("character", ["\xa0", "\u202f", "\u200b"])
@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("models:\n__par1: {sigma: 0.1}", 2),
        ("models: {par1: {mu: 1, sigma:_0.1}}", 1),
        ("scale:_0.1\nseed: 1", 2),
    ],
)
def test_a_false_space_is_named(saved, text, line, character):
    with pytest.raises(CirlabError, match=rf"line {line}: .* needs an ordinary space"):
        read_config(saved(text.replace("_", character)))


def test_a_false_space_may_stand_in_text_and_comments(saved):
    text = "outdir: my\xa0results # {note:\xa0this}"
    assert read_config(saved(text)) == {"outdir": "my\xa0results"}


@pytest.mark.parametrize("text", ["", "\n", "# seed: 1\n", "---\n# seed: 1\n...\n", "\ufeff# a"])
def test_a_file_with_no_settings_reads_as_an_empty_config(saved, text):
    assert read_config(saved(text)) == {}


def test_a_date_that_does_not_exist_is_refused(saved):
    with pytest.raises(CirlabError, match="not valid YAML"):
        read_config(saved("outdir: 2024-13-01"))


def test_a_file_without_keys_is_refused(saved):
    with pytest.raises(CirlabError, match="expected keys and values"):
        read_config(saved("scale=0.1"))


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
