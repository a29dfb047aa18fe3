"""After a fault, nothing looks finished that is not, and a rerun gives the undisturbed bytes."""

import os
import resource
import shutil
import signal

import pytest

from harness import MEAN, WEAK, Workflow, tiny, wait_for

CONFIG = tiny(scale=1, shards=3)
SHARDS = "results/shards/**/*.npz"


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    workflow = Workflow(tmp_path_factory.mktemp("undisturbed"), tiny(scale=1))
    workflow.run(WEAK, MEAN)
    return workflow.checksums()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill -9"])
def test_an_interrupted_run(tmp_path, undisturbed, how):
    workflow = Workflow(tmp_path, CONFIG)
    # A test run in the background inherits a shell's order to ignore Ctrl-C.
    process = workflow.start(
        WEAK, cores=1, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    )
    wait_for(lambda: len(workflow.files("results/logs/simulate/**/*.log")) == 2)
    os.killpg(process.pid, how)
    workflow.finish(process, succeeds=False)
    kept = workflow.stamps()
    assert len(kept) == len(workflow.files(SHARDS)) == 1

    if how == signal.SIGKILL:
        workflow.run("--unlock")
    workflow.run(WEAK)
    assert kept.items() < workflow.stamps().items()
    assert workflow.checksums().items() < undisturbed.items()


def test_a_full_disk(tmp_path, undisturbed):
    def fill_disk():
        """Room for a shard of the weak experiment, but not for its dataset or a moments shard."""
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    workflow = Workflow(tmp_path, CONFIG | {"shards": 1})
    output = workflow.run(WEAK, MEAN, "--keep-going", succeeds=False, preexec_fn=fill_disk)
    assert f"cannot write {WEAK}" in output
    assert "cannot write results/shards/moments" in output
    assert "Traceback" not in output
    kept = workflow.stamps()
    assert [name.split("/")[:2] for name in kept] == [["shards", "weak_order"]]

    workflow.run(WEAK, MEAN)
    assert kept.items() < workflow.stamps().items()
    assert workflow.checksums() == undisturbed


def test_bad_shards_are_refused_by_name(tmp_path):
    workflow = Workflow(tmp_path, tiny(scale=0.03, shards=3))
    workflow.run(WEAK)
    good, (first, second, _) = workflow.checksums(), workflow.files(SHARDS)
    workflow.run(WEAK.replace("results", "other"), "--config", "outdir=other", "seed=5")
    content = second.read_bytes()
    flipped = bytearray(content)
    flipped[len(content) // 2] ^= 1

    for problem, wrong in (
        ("is truncated or damaged", content[:-100]),
        ("is truncated or damaged", flipped),
        ("is a copy of shard 0-of-3", first.read_bytes()),
        (
            "belongs to another simulation",
            workflow.files("other/shards/**/1-of-3.npz")[0].read_bytes(),
        ),
    ):
        second.write_bytes(wrong)
        output = workflow.run(WEAK, succeeds=False)
        assert f"the shard {second.relative_to(tmp_path)} {problem}" in output
        assert not (tmp_path / WEAK).exists()

    second.unlink()
    shutil.rmtree(tmp_path / "other")
    workflow.run(WEAK)
    assert workflow.checksums() == good
