"""After a fault, nothing looks finished that is not, and a rerun gives the undisturbed bytes."""

import os
import resource
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

from cirlab.engine.tree_sum import Node, TreeSum
from cirlab.pipeline import shards

from common import PAR1, PAR2, ROOT
from harness import MEAN, WEAK, Workflow, tiny, wait_for

CONFIG = tiny(scale=1, shards=3)
SHARDS = "results/shards/**/*.npz"


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    workflow = Workflow(tmp_path_factory.mktemp("undisturbed"), tiny(scale=1))
    workflow.run(WEAK, MEAN)
    return workflow.checksums()


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill -9"])
def test_an_interrupted_run(tmp_path, undisturbed, how):
    workflow = Workflow(tmp_path, CONFIG, warm=False)
    # A test run in the background inherits a shell's order to ignore Ctrl-C.
    process = workflow.start(
        WEAK, cores=1, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    )
    wait_for(lambda: len(workflow.files("results/logs/simulate/**/*.log")) == 2)
    os.killpg(process.pid, how)
    workflow.finish(process, succeeds=False)
    kept = workflow.dates()
    assert len(kept) == len(workflow.files(SHARDS)) == 1

    if how == signal.SIGKILL:
        workflow.run("--unlock")
    workflow.run(WEAK)
    assert kept.items() < workflow.dates().items()
    assert workflow.checksums().items() < undisturbed.items()


@pytest.mark.slow
def test_a_full_disk(tmp_path, undisturbed):
    def fill_disk():
        """Room for a shard of the weak experiment, but not for its dataset or a moments shard."""
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    workflow = Workflow(tmp_path, CONFIG | {"shards": 1}, warm=False)
    output = workflow.run(WEAK, MEAN, "--keep-going", succeeds=False, preexec_fn=fill_disk)
    assert f"cannot write {WEAK}" in output
    assert "cannot write results/shards/moments" in output
    assert "Traceback" not in output
    kept = workflow.dates()
    assert [name.split("/")[:2] for name in kept] == [["shards", "weak_order"]]

    workflow.run(WEAK, MEAN)
    assert kept.items() < workflow.dates().items()
    assert workflow.checksums() == undisturbed


# Permissions stop root too, once it has given up the right to override them.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


@pytest.mark.slow
@pytest.mark.skipif(bool(AS_A_USER) and not shutil.which("setpriv"), reason="root can write")
@pytest.mark.parametrize(
    "locked", ["results", "results/logs", "results/provenance", ".snakemake", "."]
)
def test_a_read_only_folder_is_named_as_the_cause(tmp_path, locked):
    (tmp_path / locked).mkdir(parents=True, exist_ok=True)
    (tmp_path / locked).chmod(0o555)
    command = [*AS_A_USER, sys.executable, "-m", "cirlab", "run", "theta_sweep", "--cores", "1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode
    assert "is read-only" in done.stderr
    assert "Traceback" not in done.stderr
    assert "disk full" not in done.stderr


# All that Snakemake asks of a storage plugin before it reads the Snakefile.
STORAGE = """
from unittest.mock import MagicMock
from snakemake_interface_storage_plugins import storage_object, storage_provider

class StorageProvider(storage_provider.StorageProviderBase):
    is_valid_query = example_queries = MagicMock()

class StorageObject(storage_object.StorageObjectRead, storage_object.StorageObjectWrite): ...

StorageProvider.__abstractmethods__ = frozenset()
"""


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--shared-fs-usage", "none"]])
def test_a_storage_provider_is_refused_in_one_sentence(tmp_path, options):
    (plugin := tmp_path / "snakemake_storage_plugin_mock").mkdir()
    (plugin / "__init__.py").write_text(STORAGE)
    path = os.pathsep.join(map(str, [ROOT / "src", tmp_path]))
    storage = ["--default-storage-provider", "mock", "--default-storage-prefix", "store", *options]
    output = Workflow(tmp_path, tiny(), warm=False, PYTHONPATH=path).run(*storage, succeeds=False)
    assert "cirlab needs a shared file system" in output.splitlines()[-1]


@pytest.mark.slow
def test_a_damaged_shard_is_simulated_again(tmp_path):
    workflow = Workflow(tmp_path, tiny(scale=0.03, shards=3))
    workflow.run(WEAK)
    good, (first, second, _) = workflow.checksums(), workflow.files(SHARDS)
    untouched = first.stat().st_mtime_ns
    shutil.copy2(first, second)
    workflow.run(WEAK)
    assert second.read_bytes() != first.read_bytes()
    assert (workflow.checksums(), first.stat().st_mtime_ns) == (good, untouched)


def test_merging_refuses_a_bad_shard_by_name(tmp_path):
    def shard(index, digest="same", model=PAR1):
        tree, path = TreeSum(), tmp_path / "draft.npz"
        tree.push(Node(index, 1, {"x": np.arange(100.0)}))
        shards.write(path, tree, model, digest, index, 2)
        return path.read_bytes()

    first, second = tmp_path / "first.npz", tmp_path / "second.npz"
    first.write_bytes(shard(0))
    flipped = bytearray(shard(1))
    flipped[len(flipped) * 2 // 3] ^= 1
    for problem, wrong in (
        ("is truncated or damaged", shard(1)[:-100]),
        ("is truncated or damaged", flipped),
        ("is a copy of shard 0-of-2", shard(0)),
        ("belongs to another simulation", shard(1, digest="other code")),
        ("belongs to another simulation", shard(1, model=PAR2)),
    ):
        second.write_bytes(wrong)
        with pytest.raises(ValueError, match=f"second.npz {problem}"):
            shards.merge([first, second], "same")
    second.write_bytes(shard(1))
    assert shards.merge([first, second], "same")[1].total()["x"][3] == 6
