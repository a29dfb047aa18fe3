"""Write the page on the regimes."""

from cirlab.pipeline.job import running
from cirlab.base import files
from cirlab.experiments.regimes.page import regimes_page
from cirlab.results import netcdf

with running("datasets", "figures") as job:
    long_run, orders = map(netcdf.read, job.inputs["datasets"])
    data = long_run.assign(orders.data_vars)
    page = regimes_page(data, job.inputs["figures"], job.settings["captions"])
    files.write_bytes(job.outputs[0], page.encode())
