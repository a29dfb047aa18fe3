import os

from cirlab.pipeline import resources as needs
from cirlab.pipeline.job import ran_another_task
from cirlab.pipeline.summary import Summary, skip_idle_exit

# Results are written once, under a private name, so they need no locks; many clusters have none.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

summary = Summary(plan.outdir)


wildcard_constraints:
    model="[^/]+",
    figure="[^/]+",
    simulation="[^/]+",
    digest="[0-9a-f]+",
    shard=r"\d+",
    shards=r"\d+",


def script(name):
    """The command that starts a script. Unlike `script:`, it allows a space in Python's path.

    Taking `output` marks the value as derived, so moving the environment reruns nothing.
    """
    return lambda wildcards, output: [sys.executable, str(plan.script(name))]


def outdated(log, task):
    """An input that is newer than the result if, and only if, another task made that result.

    Snakemake sees a changed task by itself, but only while it still has its .snakemake folder.
    """
    marker, stale = Path(".snakemake", "outdated"), ran_another_task(plan.path(log), task)
    if stale or not marker.exists():
        marker.parent.mkdir(exist_ok=True)
        marker.touch()
    return str(marker) if stale else ancient(str(marker))


# `task` holds a job's settings and a hash of its code, so a change to either reruns the job.
JOB = "{params.script:q} {params.task:q} -i {input:q} -o {output:q} -l {log:q} -t {threads}"


onstart:
    summary.start()


onsuccess:
    print(summary.text(), file=sys.stderr, end="")
    skip_idle_exit()
