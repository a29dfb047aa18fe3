"""Measure one scheme's long-run biases and orders, at some values of δ."""

import json

from cirlab.pipeline.job import running
from cirlab.base import files
from cirlab.experiments.regimes.points import measure
from cirlab.experiments.regimes.settings import Survey
from cirlab.schemes.registry import scheme_from_settings

with running() as job:
    scheme = scheme_from_settings(job.settings["label"], job.settings["scheme"][0])
    points = measure([scheme], Survey(**job.settings["survey"]), job.threads)
    files.write_bytes(job.outputs[0], json.dumps(points).encode())
