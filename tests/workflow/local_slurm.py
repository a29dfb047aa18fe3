"""A real one-node Slurm for tests, sealed in network and mount namespaces of its own."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from harness import wait_for

SEARCH_PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "mungekey", "ip", "unshare", "nsenter")


def why_unavailable():
    if missing := [name for name in PROGRAMS if not shutil.which(name, path=SEARCH_PATH)]:
        return f"no Slurm here: {missing[0]} is missing (Debian: slurm-wlm munge iproute2)"
    if os.geteuid() != 0 or subprocess.call(["unshare", "--net", "--mount", "true"]):
        return "starting a private Slurm needs root and the right to make namespaces"
    return None


def _settings(state):
    return {
        "ClusterName": "test",
        "SlurmctldHost": "localhost(127.0.0.1)",
        "SlurmUser": "root",
        "AuthInfo": f"socket={state}/munge.socket",
        "StateSaveLocation": state / "controller",
        "SlurmdSpoolDir": state / "node",
        "SlurmctldPidFile": state / "controller.pid",
        "SlurmdPidFile": state / "node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "MpiDefault": "none",
        "MailProg": "/bin/true",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU_Memory",
        "SchedulerParameters": "batch_sched_delay=0",
        "SlurmdParameters": "config_overrides",
        "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000",
        "PartitionName": "local Nodes=ALL Default=YES State=UP",
    }


@contextmanager
def local_slurm():
    """Yields the words that put a command inside the cluster's namespaces."""
    options = {"env": {**os.environ, "PATH": SEARCH_PATH}, "stderr": subprocess.DEVNULL}
    daemons, inside = [], []

    def ask(*command):
        return subprocess.run(
            [*inside, *command], stdout=subprocess.PIPE, text=True, **options
        ).stdout

    def start(*command):
        daemons.append(subprocess.Popen([*inside, *command], stdout=subprocess.DEVNULL, **options))

    with tempfile.TemporaryDirectory() as name:
        state = Path(name)
        state.chmod(0o755)
        (state / "slurm.conf").write_text(
            "".join(f"{k}={v}\n" for k, v in _settings(state).items())
        )
        ask("mungekey", "--create", f"--keyfile={state}/munge.key")
        files = [f"--{kind}-file={state}/munge.{kind}" for kind in ("key", "pid", "seed")]
        try:
            start("unshare", "--net", "--mount", "munged", "--foreground", "--origin=127.0.0.1",
                  f"--socket={state}/munge.socket", *files)  # fmt: skip
            wait_for((state / "munge.socket").exists, 20)
            inside += ["nsenter", f"--target={daemons[0].pid}", "--net", "--mount", "--wd=."]
            # Job steps lose SLURM_CONF, so the settings must be found at the usual place.
            ask("mount", "--bind", state, "/etc/slurm")
            ask("ip", "link", "set", "lo", "up")
            # Slurm's name lookup fails while 127.0.0.1 is the only address.
            ask("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
            start("slurmctld", "-D", "-c")
            start("slurmd", "-D", "-N", "localhost")
            wait_for(lambda: ask("sinfo", "--noheader", "--format=%t").strip() == "idle", 40)
            try:
                yield inside
            finally:
                ask("scancel", "--partition=local")
                wait_for(lambda: not ask("squeue", "--noheader"), 60)
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait()
