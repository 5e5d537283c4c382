"""Mixed-integer programs on HiGHS, with effort counted in its own steps so that results are reproducible."""

import itertools
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

# Work is counted as nodes × matrix entries.
_WORK = 1.2e7  # At effort 1, branching may take this much: ten to twenty seconds.
_ROOT_WORK = 8e5  # A node limit does not bound the rounds of cuts at the root, so this does. Each costs about 20 nodes.
_LEAST_ROUNDS = 4  # This many rounds of cuts always run, since the first few raise the bound most.
_NODE_OVERHEAD = 1000  # A node costs as much as this many matrix entries, however small the matrix.
_LINEAR_UP_TO = 6000  # Past this many matrix entries, a node's cost grows with their square.
# Our searches supply the solutions, so HiGHS spends its effort on the bound. Branching raises that, and cuts that
# stay in the relaxation mostly slow each node down.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-7,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_lp_age_limit": 0,
    "mip_pool_soft_limit": 1,
}


@dataclass(frozen=True)
class Program:
    """`min cost·z` with `rows @ z ≤ upper` and `least ≤ z ≤ most`. The z marked `integer` are whole numbers."""

    cost: np.ndarray
    least: np.ndarray
    most: np.ndarray
    integer: np.ndarray
    rows: sparse.csr_array
    upper: np.ndarray


@dataclass(frozen=True)
class Answer:
    """The best z found, and HiGHS's lower bound. That is right only to its tolerances, and if well scaled."""

    solution: np.ndarray | None
    bound: float


def _check(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS {highspy.Highs().version()} refused {what}.")


def loaded(program: Program, **options: Any) -> highspy.Highs:
    highs = highspy.Highs()
    for option, value in {**_OPTIONS, **options}.items():
        _check(highs.setOptionValue(option, value), f"the option {option} = {value}")
    count, rows = len(program.cost), program.rows
    columns = np.arange(count, dtype=np.int32)
    unbounded = np.full(len(program.upper), -np.inf)
    _check(highs.addVars(count, program.least.astype(float), program.most.astype(float)), "the variables")
    _check(highs.changeColsCost(count, columns, program.cost), "the costs")
    _check(highs.changeColsIntegrality(count, columns, program.integer.astype(np.uint8)), "the whole numbers")
    status = highs.addRows(
        len(unbounded), unbounded, program.upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
    )
    _check(status, "the constraints")
    highs.resetGlobalScheduler(True)  # or an earlier user's thread count would make this run fail
    return highs


def minimise(program: Program, effort: float, start: np.ndarray | None = None) -> Answer:
    """Solve the program, as far as `effort` allows.

    `start` is a solution to beat. It also serves as the cutoff, since the MIP solver ignores `objective_bound`.
    """
    entries = program.rows.nnz
    node_work = (_NODE_OVERHEAD + entries) * max(1, entries / _LINEAR_UP_TO)
    nodes = int(np.clip(effort * _WORK / node_work, 1, 2**31 - 1))
    highs = loaded(program, mip_max_nodes=nodes)
    if start is not None:
        _check(highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start.astype(float)), "the start")
    rounds = itertools.count()
    most_rounds = max(_LEAST_ROUNDS, max(effort, effort**0.5) * _ROOT_WORK / node_work)

    def stop_a_long_root(event: highspy.HighsCallbackEvent) -> None:
        at_root = event.data_out.mip_node_count == 0
        event.interrupt(at_root and next(rounds) > most_rounds)

    highs.cbMipInterrupt.subscribe(stop_a_long_root)
    highs.run()
    status = highs.getModelStatus().name
    if status == "kInfeasible":
        return Answer(None, np.inf)
    if status not in ("kOptimal", "kSolutionLimit", "kInterrupt"):
        return Answer(None, -np.inf)
    solution = highs.getSolution()
    info = highs.getInfo()
    bound = info.mip_dual_bound if program.integer.any() else info.objective_function_value
    return Answer(np.array(solution.col_value) if solution.value_valid else None, bound)
