import sys
from pathlib import Path

from cirlab.errors import CirlabError
from cirlab.pipeline.plan import Plan


configfile: str(Path(workflow.basedir, "config.yaml"))


try:
    plan = Plan(config, home=Path(workflow.basedir), config_files=workflow.configfiles)
except CirlabError as error:
    sys.exit(f"Config error: {error}")


rule all:
    """Every experiment and figure of the paper, the verdicts on its claims, and the report."""
    input:
        plan.path("report.html"),
    localrule: True


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/presentation.smk"
include: "workflow/rules/targets.smk"


report: "workflow/report/workflow.rst"
