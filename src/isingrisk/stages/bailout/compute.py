"""The best plan with its tables, beside what each joint QUBO's annealer returned."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from msgspec.structs import asdict

from isingrisk.contagion.cascade import overlap
from isingrisk.contagion.threshold import wave_column
from isingrisk.errors import InputError
from isingrisk.optimisation import Solution, is_proven
from isingrisk.optimisation.capital.amounts import printed_sum
from isingrisk.optimisation.rescues.problem import RescueProblem
from isingrisk.optimisation.rescues.search import Effort, best_rescues
from isingrisk.qubos import PaperTerms
from isingrisk.qubos.bailout import PaperQubo, paper_ground_state, paper_qubo
from isingrisk.qubos.firebreak import Firebreak
from isingrisk.qubos.firebreak_annealing import anneal_firebreak
from isingrisk.qubos.relaxed_annealing import LAYOUT, anneal_relaxed
from isingrisk.qubos.relaxed_firebreak import RelaxedFirebreak, firebreak_for
from isingrisk.solvers.catalogue import SolverCall
from isingrisk.solvers.reads import Reads, Reference
from isingrisk.solvers.run import solve
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.bailout import BailoutSummary, Outcome, QuboOutcome, RuleDistance
from isingrisk.stages.replay import capital_of_rescues
from isingrisk.stages.settings import Formulations, Goal, SearchSettings, bailout_problem
from isingrisk.storage import Outputs
from isingrisk.tolerances import PAPER_ENERGY_ERROR, PAPER_ENERGY_GAP, TIE

# The paper's ground state gets only this share of the stage's effort. It is for comparison, and is usually easy.
_PAPER_EFFORT = 0.3
JointQubo = Firebreak | RelaxedFirebreak | PaperQubo


@dataclass(frozen=True)
class Bailout:
    """What `plan_bailout` returns.

    Attributes
    ----------
    table
        Each institution's `state`: seed, rescued, protected, failed or unaffected. For banks also its losses, and the
        `shortfall`: the capital that does what its rescue does, so that it neither fails nor has to sell assets.
    methods, method
        What each method's own plan achieved, and the method whose plan this is.
    rescued, cost
        The names in the plan, and what it spends. `spent` is another name for the cost.
    failed_before, failed
        The failures without the plan and with it, the seed institution included.
    objective, lower_bound, proven_optimal
        The failures or the lost value under the plan, the least under any plan, and whether the two are equal.
    curve
        At a few other values of `budget`, the best plan's `objective` and its `lower_bound`, and what rescuing by size,
        by degree, by PageRank and at random leaves. It is computed on first use.

    References
    ----------
    Tomar, Nagpal, Chauhan and Hassan, Financial contagion networks as annealing-ready Ising systems.

    Examples
    --------
    >>> holdings = pd.DataFrame({"holder": ["b", "c"], "issuer": ["a", "b"], "fraction": 0.05})
    >>> ir.plan_bailout(ir.contagion_graph(ir.read_network(holdings)), budget=1).table.state.tolist()
    ['seed', 'rescued', 'protected']
    """

    table: pd.DataFrame
    methods: pd.DataFrame
    rescued: tuple[str, ...]
    cost: float
    failed_before: int
    failed: int
    objective: float
    lower_bound: float
    proven_optimal: bool
    method: str
    _draw_up_curve: Callable[[], pd.DataFrame] | None = field(default=None, repr=False, compare=False)

    @property
    def spent(self) -> float:
        return self.cost

    @cached_property
    def curve(self) -> pd.DataFrame:
        if self._draw_up_curve is None:
            raise InputError("Only a plan that `plan_bailout` has made has a curve.")
        return self._draw_up_curve()

    @property
    def is_rescued(self) -> np.ndarray:
        """The plan as a mask over the institutions."""
        return (self.table.state == "rescued").to_numpy()


def bailout_of(problem: RescueProblem, best: Solution) -> Bailout:
    table = _states(problem, best.plan)
    methods = [{"method": name, **asdict(outcome(problem, plan))} for name, plan in best.candidates.items()]
    return Bailout(
        table=table,
        methods=problem.contagion.network.marked(pd.DataFrame(methods)),
        rescued=tuple(table.institution[best.plan]),
        cost=float(problem.cost[best.plan].sum()),
        failed_before=int(table.failed_before.sum()),
        failed=int(table.failed.sum()),
        objective=best.value,
        lower_bound=best.bound,
        proven_optimal=best.is_proven,
        method=best.method,
    )


def _states(problem: RescueProblem, rescued: np.ndarray) -> pd.DataFrame:
    network, model = problem.contagion.network, problem.model
    waves = model.waves()
    before = waves >= 0
    after = model.fails(rescued)
    cases = {"seed": model.is_trigger, "failed": after, "rescued": rescued, "protected": before}
    money = {}
    if accounts := network.loss_columns(problem.contagion.scenario, after, model.loss(after, rescued)):
        loss = accounts["shock_loss"] + accounts["contagion_loss"]
        money = {
            "capital": accounts["capital"],
            "income": accounts["income"],
            "loss_before": accounts["shock_loss"] + model.loss(before),
            "loss": loss,
            "shortfall": np.where(rescued, capital_of_rescues(model, rescued), np.nan),
        }
    return network.table(
        state=np.select(list(cases.values()), list(cases), "unaffected"),
        failed_before=before,
        wave_before=wave_column(waves),
        failed=after,
        bailout_cost=network.bailout_cost,
        **money,
    )


def outcome(problem: RescueProblem, rescued: np.ndarray) -> Outcome:
    fails = problem.model.fails(rescued)
    return Outcome(
        rescues=int(rescued.sum()),
        cost=float(problem.cost[rescued].sum()),
        failed=int(fails.sum()),
        objective=problem.score(rescued),
        magnetization=float(2 * fails.mean() - 1),
    )


@dataclass(frozen=True)
class _Offer:
    """A plan that came out of a QUBO."""

    rescued: np.ndarray
    outcome: QuboOutcome


def _offer(joint_qubo: JointQubo, method: str, sample: np.ndarray | None) -> _Offer | None:
    if sample is None:
        return None
    rescued = joint_qubo.rescued(sample)
    if not joint_qubo.problem.allows(rescued):
        return None
    replayed = asdict(outcome(joint_qubo.problem, rescued))
    return _Offer(
        rescued, QuboOutcome(**replayed, method=method, claimed_failed=int(joint_qubo.claimed_fails(sample).sum()))
    )


def _solve_paper_qubo(joint_qubo: PaperQubo, terms: PaperTerms, effort: float) -> tuple[_Offer | None, Reference]:
    ground, bound = paper_ground_state(joint_qubo, terms, _PAPER_EFFORT * effort)
    energy = np.inf if ground is None else float(joint_qubo.qubo.energies(ground[None])[0])
    exact = ground is not None and is_proven(energy, bound, PAPER_ENERGY_GAP)
    offer = _offer(joint_qubo, "paper QUBO (ground state)" if exact else "paper QUBO (HiGHS, unproven)", ground)
    return offer, Reference(energy=energy if exact else bound, exact=exact, tolerance=PAPER_ENERGY_ERROR)


def compute(analysis: Analysis) -> Outputs:
    contagion, settings, threads = analysis.contagion, analysis.settings, analysis.threads
    goal, search = settings.section("bailout", Goal), settings.section("bailout", SearchSettings)
    terms = settings.section("bailout", PaperTerms)
    annealed = analysis.reads(settings.section("bailout", Formulations).formulations)
    problem = bailout_problem(contagion, goal, search.rule)
    offers: dict[str, _Offer | None] = {}
    references, firebreak = {}, None
    for formulation, reads in annealed.items():
        joint_qubo: JointQubo
        if formulation == "firebreak":
            joint_qubo = firebreak = (RelaxedFirebreak if reads.info.get("layout") == LAYOUT else Firebreak)(problem)
        else:
            joint_qubo = paper_qubo(problem, terms)
        offers[formulation] = _offer(joint_qubo, f"{formulation} QUBO ({reads.solver})", best_sample(joint_qubo, reads))
        if isinstance(joint_qubo, PaperQubo):
            offers["paper_highs"], references["paper"] = _solve_paper_qubo(joint_qubo, terms, search.effort)
    usable_offers = {offer.outcome.method: offer for offer in offers.values() if offer}
    effort = Effort(search.effort, search.effort, search.seed, threads)
    solution = best_rescues(problem, effort, {method: offer.rescued for method, offer in usable_offers.items()})
    best = bailout_of(problem, solution)

    if firebreak:  # The energies of the relaxed QUBO's reads are replays of the problem itself.
        expressed = problem if isinstance(firebreak, RelaxedFirebreak) else firebreak.expressed
        ground = solution if expressed is problem else best_rescues(expressed, effort)
        tolerance = TIE * ground.value
        references["firebreak"] = Reference(energy=ground.bound, exact=ground.is_proven, tolerance=tolerance)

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
        spent=best.cost,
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
        firebreak_form=_form_of(firebreak) if firebreak else None,
        references=references,
        rule_distance=rule_distance(problem, best.is_rescued),
        theta=contagion.theta,
        objective_before=problem.score(),
        shortfall=printed_sum(best.table.shortfall.dropna().to_numpy()) if "shortfall" in best.table else None,
        assumptions=contagion.network.assumptions,
    )
    claimed = {method: offer.outcome.claimed_failed for method, offer in usable_offers.items()}
    optimality = {"method": best.method, "lower_bound": best.lower_bound, "proven_optimal": best.proven_optimal}
    return {
        "bailout.csv": best.table.assign(**optimality),
        "bailout_methods.csv": best.methods.assign(claimed_failed=best.methods.method.map(claimed).astype("Int64")),
        "bailout.json": summary,
    }


def _form_of(firebreak: Firebreak | RelaxedFirebreak) -> str:
    if isinstance(firebreak, RelaxedFirebreak):
        return "relaxed"
    if firebreak.expressed is firebreak.problem:
        return "exact"
    return "stored" if isinstance(firebreak_for(firebreak.problem), RelaxedFirebreak) else "single defaults"


def rule_distance(problem: RescueProblem, rescued: np.ndarray) -> RuleDistance | None:
    """How far the θ-graph's cascade is from the value cascade, without the plan and with it."""
    before, after = overlap(problem.contagion), overlap(problem.contagion, rescued)
    return RuleDistance(before=before, after=after) if before and after else None


def formulate(problem: RescueProblem, formulation: str, terms: PaperTerms) -> JointQubo:
    return firebreak_for(problem) if formulation == "firebreak" else paper_qubo(problem, terms)


def anneal_named(analysis: Analysis, formulation: str, call: SolverCall) -> Reads:
    settings = analysis.settings
    problem = bailout_problem(analysis.contagion, settings.section("bailout", Goal))
    if formulation == "firebreak":  # Its job is not given the paper's terms, so that it does not rerun for them.
        return anneal(firebreak_for(problem), call, analysis.threads)
    return anneal(paper_qubo(problem, settings.section("bailout", PaperTerms)), call, analysis.threads)


def anneal(joint_qubo: JointQubo, call: SolverCall, threads: int = 1) -> Reads:
    if isinstance(joint_qubo, RelaxedFirebreak):
        return anneal_relaxed(joint_qubo, call, threads)
    if isinstance(joint_qubo, Firebreak):
        return anneal_firebreak(joint_qubo, call, threads)
    return solve(joint_qubo.qubo, call, threads)


def best_sample(joint_qubo: JointQubo, reads: Reads) -> np.ndarray | None:
    """The read of least energy among those within the budget. For the relaxed firebreak, that is a replay's."""
    ranked = reads.samples[np.argsort(reads.energies, kind="stable")]
    return next((sample for sample in ranked if joint_qubo.problem.allows(joint_qubo.rescued(sample))), None)
