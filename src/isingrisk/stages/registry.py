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


def findings_of(folder: Path, stages: Collection[str], stale: Collection[str] = ()) -> list[Finding]:
    """By topic, each once, and without any that rests on a `stale` file. The cascade precedes the equilibrium."""
    ordered = sorted(stages, key=lambda stage: stage == EQUILIBRIUM.name)
    findings = dict.fromkeys(finding for stage in ordered for finding in STAGES[stage].findings(folder))
    return sorted((each for each in findings if each.source not in stale), key=lambda finding: finding.topic)
