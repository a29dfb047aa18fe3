"""Write the recommendation, as a page and as JSON."""

import json

from cirlab.pipeline.job import running
from cirlab.advice.choice import choose, to_json
from cirlab.advice.design import Goal
from cirlab.advice.tables import compare_page
from cirlab.base import files
from cirlab.results import netcdf

with running("datasets", "confirmations", "spreads", "figures") as job:
    goal = Goal(**job.settings["goal"])
    datasets = netcdf.read_by_model(job.inputs["datasets"])
    checks = {path.stem: json.loads(path.read_bytes()) for path in job.inputs["confirmations"]}
    spreads = {path.stem: json.loads(path.read_bytes()) for path in job.inputs["spreads"]}
    advice = {
        model: choose(data, goal, checks[model], spreads=spreads[model])
        for model, data in datasets.items()
    }
    page = compare_page(advice, job.inputs["figures"], job.settings["captions"])
    files.write_bytes(job.outputs[0], page.encode())
    summaries = {model: item.summary() for model, item in advice.items()}
    files.write_bytes(job.outputs[1], to_json(summaries).encode())
