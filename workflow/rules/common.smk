# Reads the config, makes the plan, and defines the names that every rule file uses.

import gc
import os
import sys

# Planning makes many objects and little garbage, so frequent collections only slow it down.
gc.set_threshold(200_000)

from cirlab.base.errors import CirlabError
from cirlab.pipeline.hooks import check_every_graph
from cirlab.pipeline.run import Run
from cirlab.pipeline.summary import Summary, font_warning

if workflow.storage_settings.default_storage_provider:
    sys.exit("Error: cirlab needs a shared file system, so leave out --default-storage-provider")

# Results are written once, under a private name, so they need no locks; many clusters have none.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
# No job opens a window, and matplotlib fails on a backend that it lacks, such as a notebook's.
os.environ.update(MPLBACKEND="agg")

# Snakemake's own tests of what is current rely on dates and on .snakemake, and both can mislead.
try:
    check_every_graph()
except CirlabError as error:
    sys.exit(f"Error: {error}")

try:
    this_run = Run(workflow)
except CirlabError as error:
    sys.exit(f"Config error: {error}")

plan = this_run.plan
summary = Summary(this_run.outdir)

# The config's `outdir`.
OUT = str(plan.outdir)

# By experiment, the names of the files that its figures are drawn from. Its rule file adds them.
DATASETS = {}


wildcard_constraints:
    model="[^/]+",
    simulation="[^/]+",
    digest="[0-9a-f]+",
    shard=r"\d+",
    shards=r"\d+",


include: "../functions/shared.smk"


onstart:
    summary.start()
    print(font_warning([*plan.study.schemes, *plan.study.models]), file=sys.stderr, end="")


onsuccess:
    print(summary.text(), file=sys.stderr, end="")
