"""The injection, summed up."""

from isingrisk.result_files import Outputs
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.injection.plan import injection_for
from isingrisk.stages.injection.settings import InjectionSettings
from isingrisk.stages.injection.summary import RULES_OF_THUMB, InjectionSummary


def compute(analysis: Analysis) -> Outputs:
    contagion, settings = analysis.contagion, analysis.settings.section("injection", InjectionSettings)
    found = injection_for(contagion, settings)
    given = found.curve[found.curve.budget == (found.spent if settings.budget is None else settings.budget)].iloc[0]
    summary = InjectionSummary(
        budget=settings.budget,
        max_failures=settings.max_failures,
        minimised="capital" if settings.budget is None else settings.objective,
        meets_goal=found.meets_goal,
        spent=found.spent,
        failed_before=found.failed_before,
        failed=found.failed,
        objective=found.objective,
        lower_bound=found.lower_bound,
        proven_optimal=found.proven_optimal,
        rules_of_thumb={name: float(given[name]) for name in RULES_OF_THUMB},
        is_restricted=bool(settings.exclude) or settings.cap is not None,
        rule=contagion.rule,
        seed_institution=contagion.seed_institution,
        assumptions=contagion.network.assumptions,
    )
    table = found.table.assign(injection=found.table.injection.map(repr))  # every digit, as it was replayed
    return {"injection.csv": table, "injection_curve.csv": found.curve, "injection.json": summary}
