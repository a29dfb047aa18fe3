"""Simulate the chosen scheme and step: to check its biases, and to measure each price's noise."""

import json

from cirlab.pipeline.job import running
from cirlab.advice.api import confirm
from cirlab.advice.choice import choose
from cirlab.advice.design import Goal
from cirlab.advice.sample_size import price_spreads
from cirlab.base import files
from cirlab.model import CIR
from cirlab.results import netcdf

with running("datasets") as job:
    (data,) = netcdf.read_by_model(job.inputs["datasets"]).values()
    design = job.design(CIR.from_attributes(data.attrs))
    goal = Goal(**job.settings["goal"])
    goal.check(design.all_payoffs, design.model, design.horizon)
    advice = choose(data, goal)
    rows = confirm(design, advice, job.threads)
    files.write_bytes(job.outputs[0], json.dumps(rows, indent=1).encode())
    spreads = price_spreads(design, goal.quantities, advice.choice, job.threads)
    files.write_bytes(job.outputs[1], json.dumps(spreads, indent=1).encode())
