"""The best plan beside what each joint QUBO's annealer returned."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import asdict

from isingrisk.contagion.agreement import overlap
from isingrisk.result_files import Outputs
from isingrisk.rounding import printed_sum
from isingrisk.solvers.reads import Reference
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.bailout.firebreak import Firebreak
from isingrisk.stages.bailout.formulations import best_sample, formulate
from isingrisk.stages.bailout.paper_ground_state import paper_ground_state
from isingrisk.stages.bailout.plan import best_plan, outcome
from isingrisk.stages.bailout.problem import Problem, bailout_problem
from isingrisk.stages.bailout.qubo import PaperQubo
from isingrisk.stages.bailout.settings import Formulations, Goal, PaperTerms, Search
from isingrisk.stages.bailout.summary import BailoutSummary, QuboOutcome, RuleDistance
from isingrisk.tolerances import TIE

_PAPER_EFFORT = 0.3  # of the stage's: the paper's ground state is only for comparison, and is usually proven in less
_PAPER_GAP = 1e-5  # above HiGHS's tolerances, and below the price of any link
_PAPER_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Offer:
    """A plan that came out of a QUBO."""

    rescued: np.ndarray
    outcome: QuboOutcome


def _offer(joint: Firebreak | PaperQubo, method: str, sample: np.ndarray | None) -> _Offer | None:
    if sample is None:
        return None
    rescued = joint.rescued(sample)
    if not joint.problem.allows(rescued):
        return None
    replayed = asdict(outcome(joint.problem, rescued))
    return _Offer(rescued, QuboOutcome(**replayed, method=method, claimed_failed=joint.claimed(sample)))


def _solve_paper_qubo(joint: PaperQubo, terms: PaperTerms, effort: float) -> tuple[_Offer | None, Reference]:
    ground, bound = paper_ground_state(joint, terms, _PAPER_EFFORT * effort)
    energy = np.inf if ground is None else float(joint.qubo.energies(ground[None])[0])
    exact = energy <= bound + _PAPER_GAP
    offer = _offer(joint, "paper QUBO (ground state)" if exact else "paper QUBO (HiGHS, unproven)", ground)
    return offer, Reference(energy=energy if exact else bound, exact=exact, tolerance=_PAPER_ROUNDING)


def compute(analysis: Analysis) -> Outputs:
    contagion, settings, threads = analysis.contagion, analysis.settings, analysis.threads
    goal, search = settings.section("bailout", Goal), settings.section("bailout", Search)
    terms, seed = settings.section("bailout", PaperTerms), search.seed
    annealed = analysis.reads(settings.section("bailout", Formulations).formulations)
    problem = bailout_problem(contagion, goal, search.rule)
    offers: dict[str, _Offer | None] = {}
    references = {}
    for formulation, reads in annealed.items():
        joint = formulate(problem, formulation, terms)
        offers[formulation] = _offer(joint, f"{formulation} QUBO ({reads.solver})", best_sample(joint, reads))
        if isinstance(joint, PaperQubo):
            offers["paper_highs"], references["paper"] = _solve_paper_qubo(joint, terms, search.effort)
    made = {offer.outcome.method: offer for offer in offers.values() if offer}
    best = best_plan(problem, {method: offer.rescued for method, offer in made.items()}, search.effort, seed, threads)

    if "firebreak" in annealed:
        expressed = Firebreak(problem).expressed
        ground = best if expressed is problem else best_plan(expressed, {}, search.effort, seed, threads)
        tolerance = TIE * ground.objective
        references["firebreak"] = Reference(energy=ground.lower_bound, exact=ground.proven_optimal, tolerance=tolerance)

    n = len(best.table)
    summary = BailoutSummary(
        institutions=n,
        seed_institution=contagion.seed_institution,
        dependents=len(contagion.dependents),
        budget=goal.budget,
        budget_unit=goal.budget_unit if (problem.cost != 1).any() else "count",
        rule=search.rule,
        minimised=goal.objective,
        rescued=best.rescued,
        cost=best.cost,
        failed_before=best.failed_before,
        failed=best.failed,
        objective=best.objective,
        lower_bound=best.lower_bound,
        proven_optimal=best.proven_optimal,
        method=best.method,
        protected=int((best.table.state == "protected").sum()),
        magnetization_before=2 * best.failed_before / n - 1,
        magnetization=2 * best.failed / n - 1,
        solver=next((reads.solver for reads in annealed.values()), None),
        qubos={key: offer.outcome if offer else None for key, offer in offers.items()},
        references=references,
        rule_distance=rule_distance(problem, best.is_rescued),
        theta=contagion.theta,
        objective_before=problem.score(),
        shortfall=printed_sum(best.table.shortfall.dropna().to_numpy()) if "shortfall" in best.table else None,
        assumptions=contagion.network.assumptions,
    )
    claimed = {method: offer.outcome.claimed_failed for method, offer in made.items()}
    proof = {"method": best.method, "lower_bound": best.lower_bound, "proven_optimal": best.proven_optimal}
    return {
        "bailout.csv": best.table.assign(**proof),
        "bailout_methods.csv": best.methods.assign(claimed_failed=best.methods.method.map(claimed).astype("Int64")),
        "bailout.json": summary,
    }


def rule_distance(problem: Problem, rescued: np.ndarray) -> RuleDistance | None:
    """How far the θ-graph's cascade is from the value cascade, without the plan and with it."""
    before, after = overlap(problem.contagion), overlap(problem.contagion, rescued)
    return RuleDistance(before=before, after=after) if before and after else None
