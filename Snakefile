# Without this, Snakemake's gitfile() cannot follow an include from the top of a repository.
if isinstance(workflow.included_stack[-1], gitfile):
    workflow.included_stack[-1].path = f"./{workflow.included_stack[-1].path}"


include: "workflow/rules/version.smk"
include: "workflow/rules/common.smk"


rule all:
    """Every experiment and figure of the paper, the verdicts on its claims, and the report."""
    input:
        paper_results,


# The paper's five experiments.
include: "workflow/rules/weak_order.smk"
include: "workflow/rules/strong_order.smk"
include: "workflow/rules/mean_reversion.smk"
include: "workflow/rules/second_moment.smk"
include: "workflow/rules/theta_sweep.smk"
# Which scheme, at which step?
include: "workflow/rules/compare.smk"
# Beyond the paper's two models.
include: "workflow/rules/regimes.smk"
# Beyond equal steps.
include: "workflow/rules/strong_work.smk"
# The stages that they share.
include: "workflow/rules/fit.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/draw.smk"
include: "workflow/rules/report.smk"


report: "workflow/report/workflow.rst"
