import os

from cirlab.pipeline import resources as needs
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


# `task` holds a job's settings and a hash of its code, so a change to either reruns the job.
JOB = "{params.script:q} {params.task:q} -i {input:q} -o {output:q} -l {log:q} -t {threads}"


onstart:
    summary.start()


onsuccess:
    print(summary.text(), file=sys.stderr, end="")
    skip_idle_exit()
