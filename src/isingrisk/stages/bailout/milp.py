"""The bailout as a mixed-integer program on HiGHS, which also gives the lower bound."""

import itertools

import highspy
import numpy as np
from scipy import sparse

from isingrisk.stages.bailout.problem import Problem, Spread
from isingrisk.stages.bailout.search import redundant
from isingrisk.tolerances import SLACK

_MOST_HITS = 20_000  # at effort 1; a larger relaxation takes minutes to solve even once
_LEAST_SHARE_OF_HITS = 0.2  # however small the effort, so that the bound still says something
_NEAR_HITS = 1200  # few enough to search through in about a second
_WORK = 1.5e7  # nodes × matrix entries at effort 1: about ten seconds
_ROOT_WORK = 8e5  # the same for rounds of cuts at the root, which a node limit does not bound; each costs ~20 nodes
_LEAST_ROUNDS = 4  # of cuts, since the first few raise the bound most
_NODE_OVERHEAD = 1000  # a node costs as much as this many matrix entries, however small the matrix
_LINEAR_UP_TO = 6000  # matrix entries; past this, a node's cost grows with their square
_LEAST_EXCESS = 1e-6  # of a margin; lesser hits that add up to less than this over it give no row
_WHOLE_TOLERANCE = 1e-5  # taken off a bound before it is rounded up to a count
# The annealer supplies the plans, so HiGHS spends its effort on the bound.
_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-8,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
}


def minimise(
    cost: np.ndarray,
    most: np.ndarray,
    whole: np.ndarray,
    rows: sparse.csr_array,
    upper: np.ndarray,
    start: np.ndarray | None,
    effort: float,
) -> tuple[np.ndarray | None, float]:
    """The best z found for `min cost·z, rows @ z ≤ upper, 0 ≤ z ≤ most`, and a lower bound.

    Effort limits HiGHS's own steps and never seconds, so the result is reproducible.
    """
    highs, count = highspy.Highs(), len(cost)
    step = (_NODE_OVERHEAD + rows.nnz) * max(1, rows.nnz / _LINEAR_UP_TO)  # what a node costs, roughly
    nodes = int(np.clip(effort * _WORK / step, 1, 2**31 - 1))
    for option, value in {**_OPTIONS, "mip_max_nodes": nodes, "threads": 1}.items():
        highs.setOptionValue(option, value)  # type: ignore[call-overload]
    columns = np.arange(count, dtype=np.int32)
    highs.addVars(count, np.zeros(count), most.astype(float))
    highs.changeColsCost(count, columns, cost)
    highs.changeColsIntegrality(count, columns, whole.astype(np.uint8))
    highs.addRows(len(upper), np.full(len(upper), -np.inf), upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    if start is not None:
        highs.setSolution(count, columns, start.astype(float))
    rounds = itertools.count()
    most_rounds = max(_LEAST_ROUNDS, max(effort, effort**0.5) * _ROOT_WORK / step)

    def stop_a_long_root(event: highspy.HighsCallbackEvent) -> None:
        at_root = event.data_out.mip_node_count == 0
        event.interrupt(at_root and next(rounds) > most_rounds)

    highs.cbMipInterrupt.subscribe(stop_a_long_root)
    highs.resetGlobalScheduler(True)  # or an earlier user's thread count would make this run fail
    highs.run()
    solution = highs.getSolution()
    if highs.getModelStatus().name not in ("kOptimal", "kSolutionLimit", "kInterrupt"):
        return None, 0.0
    return np.array(solution.col_value) if solution.value_valid else None, max(0.0, highs.getInfo().mip_dual_bound)


def _constraints(spread: Spread, most_hits: int) -> tuple[sparse.csr_array, np.ndarray, bool]:
    """Rows over (x, b) with their upper bounds, and whether x must be whole.

    A fatal hit gives `x_j ≤ x_i + b_i`. The lesser hits on i give `Σ hit·x_j ≤ margin + M (x_i + b_i)`.
    Only the `most_hits` nearest the trigger are kept, which can only lower the bound.
    """
    m, margin = len(spread.cost), spread.margin
    source, target = np.repeat(np.arange(m), np.diff(spread.start)), spread.target
    kept = margin[target] >= 0
    kept[np.argsort(np.maximum(source, target), kind="stable")[most_hits:]] = False
    fatal = kept & (spread.hit > margin[target])
    lesser = kept & ~fatal
    shares = spread.hit[lesser] / margin[target[lesser]]
    hits = sparse.csr_array((shares, (target[lesser], source[lesser])), shape=(m, m))
    excess = hits.sum(axis=1) - 1
    summed, doomed = np.flatnonzero(excess > _LEAST_EXCESS), np.flatnonzero(margin < 0)
    one = sparse.eye_array(m, format="csr")
    release = sparse.vstack([one[target[fatal]], one[summed] * excess[summed, None], one[doomed]])
    pressure = sparse.vstack([one[source[fatal]], hits[summed], 0 * one[doomed]])
    upper = np.repeat([0.0, 1.0, -1.0], [fatal.sum(), len(summed), len(doomed)])
    return sparse.csr_array(sparse.hstack([pressure - release, -release])), upper, len(summed) > 0


def solve(problem: Problem, start: np.ndarray, effort: float) -> tuple[np.ndarray | None, float]:
    """A plan, warm-started from `start`, and a lower bound on the objective of any plan.

    A large problem gets few nodes, so the part near the trigger is searched on its own as well:
    that is where a plan that stops the cascade lies.
    """
    sizes = [int(_MOST_HITS * max(_LEAST_SHARE_OF_HITS, effort))]
    if len(problem.spread.hit) > 2 * _NEAR_HITS:
        sizes.append(_NEAR_HITS)
    plans, bounds = zip(*(_solve(problem, start, effort, size) for size in sizes))
    found = [plan for plan in plans if plan is not None and problem.allows(plan)]
    return min(found, key=problem.score, default=None), max(bounds)


def _solve(problem: Problem, start: np.ndarray, effort: float, most_hits: int) -> tuple[np.ndarray | None, float]:
    spread, at_risk = problem.spread, problem.at_risk
    m = len(at_risk)
    budget = problem.budget * SLACK
    unit = spread.weight.mean() or 1.0
    price = spread.cost.min()
    rows, upper, whole = _constraints(spread, most_hits)
    spending = sparse.csr_array([np.concatenate([np.zeros(m), spread.cost / price])])
    eligible = (spread.cost <= budget) & (~redundant(problem) | start[at_risk])
    eligible[: spread.triggers] = False
    solution, bound = minimise(
        cost=np.concatenate([spread.weight / unit, np.zeros(m)]),
        most=np.concatenate([np.ones(m), eligible]),
        whole=np.repeat([whole, True], m),
        rows=sparse.csr_array(sparse.vstack([rows, spending])),
        upper=np.append(upper, budget / price),
        start=np.concatenate([problem.model.fails(start)[at_risk], start[at_risk]]),
        effort=effort,
    )
    bound = max(bound * unit, problem.unavoidable)
    plan = None if solution is None else problem.plan_of(at_risk[solution[m:] > 0.5])
    return plan, float(np.ceil(bound - _WHOLE_TOLERANCE) if problem.objective == "failures" else bound)
