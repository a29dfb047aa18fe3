"""The bias of every scheme at every step size."""

from cirlab.pipeline.job import running
from cirlab.advice.api import sampled_biases
from cirlab.advice.design import Goal
from cirlab.advice.question import with_question
from cirlab.advice.search import Search

with running("fit", "sums") as job:
    goal = Goal(**job.settings["goal"])
    if job.inputs["sums"]:
        design, sums = job.read_sums()
        biases = sampled_biases(design, goal, sums, job.threads)
    else:
        design = job.design(job.model())
        goal.check(design.all_payoffs, design.model, design.horizon)
        biases = Search(design, goal, job.threads).whole()
    job.save(with_question(biases, design, goal))
