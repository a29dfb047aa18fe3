"""The bias of every scheme at every step size."""

from cirlab.pipeline.job import running
from cirlab.advice.dataset import dataset
from cirlab.advice.design import Goal
from cirlab.advice.search import Search

with running("fit", "sums") as job:
    goal = Goal(**job.settings["goal"])
    if job.inputs["sums"]:
        biases = dataset(*job.read_sums())
    else:
        design = job.design(job.model())
        goal.check(design.all_payoffs, design.model, design.horizon)
        biases = Search(design, goal, job.threads).whole()
    job.save(biases.assign_attrs(goal.attribute()))
