"""The stage as the workflow and the report see it. Its words are in display.py, and it has no further findings."""

from isingrisk.stages import topics
from isingrisk.stages.decision import read_summary
from isingrisk.stages.declaration import RANKING, Drawing, Stage
from isingrisk.storage import ResultFiles

_SOURCES_OF_OPTIONS = ("cascade", "bailout", "injection", "scenarios", "own_plan")
# Beside each earlier stage's summary, the decision reads these tables of it.
TABLES_READ = {
    "bailout": ("bailout.csv", "budget_curve.csv"),
    "injection": ("injection.csv",),
    "scenarios": ("scenarios.csv",),
    "own_plan": ("own_plan.csv",),
    "sensitivity": ("assumptions.csv",),
}


def nothing_to_compare(files: ResultFiles) -> str | None:
    decision = read_summary(files)
    if decision.plans or (decision.capital and decision.capital.has_changed):
        return None
    return "There is no plan to compare with no action."


DECISION = Stage(
    name="decision",
    after=(*_SOURCES_OF_OPTIONS, "sensitivity"),
    needs_one_of=_SOURCES_OF_OPTIONS,
    steps=(RANKING, "isingrisk.stages.decision.compute:compute"),
    tables=("decision.csv", "recipients.csv"),
    drawings=(
        Drawing(
            name="decision",
            reads=("decision.json",),
            figures={"decision": "isingrisk.stages.decision.figures:figure"},
            topics={"decision": topics.DECISION},
            empty="isingrisk.stages.decision.stage:nothing_to_compare",
        ),
    ),
    keyed=True,
)
