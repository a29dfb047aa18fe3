"""Run one shard of a simulation, and save its sums over paths."""

from cirlab.pipeline.job import running
from cirlab.pipeline import shards
from cirlab.simulation.design import sample

with running("fit") as job:
    design = job.design(job.model())
    shard = job.settings["shard"]
    count = job.settings["shards"]
    title = " ".join(job.name.split("/")[1:3]) + (f" {shard + 1}/{count}" if count > 1 else "")
    sums = sample(design, job.threads, shard, count, title)
    shards.write(job.outputs[0], sums, design.model, job.settings["digest"], shard, count)
