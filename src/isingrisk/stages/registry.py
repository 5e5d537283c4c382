"""The list of stages, in the order in which they are reported."""

from collections.abc import Collection
from pathlib import Path

from isingrisk.stages.bailout.stage import BAILOUT
from isingrisk.stages.cascade.stage import CASCADE
from isingrisk.stages.draws.stage import DRAWS
from isingrisk.stages.equilibrium.stage import EQUILIBRIUM
from isingrisk.stages.findings import Finding
from isingrisk.stages.susceptibility.stage import SUSCEPTIBILITY
from isingrisk.stages.worst_shock.stage import WORST_SHOCK

STAGES = {stage.name: stage for stage in (EQUILIBRIUM, CASCADE, BAILOUT, DRAWS, WORST_SHOCK, SUSCEPTIBILITY)}


def findings_of(folder: Path, stages: Collection[str]) -> list[Finding]:
    """By topic, and each once. The cascade, on which the plan rests, comes before the equilibrium."""
    ordered = sorted(stages, key=lambda stage: stage == EQUILIBRIUM.name)
    findings = dict.fromkeys(finding for stage in ordered for finding in STAGES[stage].findings(folder))
    return sorted(findings, key=lambda finding: finding.topic)
