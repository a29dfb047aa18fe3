"""Simulate the chosen scheme and step, and set the sampled biases beside the computed ones."""

import json

from cirlab.pipeline.job import running
from cirlab.advice.api import confirm
from cirlab.advice.choice import choose
from cirlab.advice.design import Goal
from cirlab.base import files
from cirlab.model import CIR
from cirlab.results import netcdf

with running("datasets") as job:
    (data,) = netcdf.read_by_model(job.inputs["datasets"]).values()
    design = job.design(CIR.from_attributes(data.attrs))
    goal = Goal(**job.settings["goal"])
    goal.check(design.all_payoffs, design.model, design.horizon)
    rows = confirm(design, choose(data, goal), job.threads)
    files.write_bytes(job.outputs[0], json.dumps(rows, indent=1).encode())
