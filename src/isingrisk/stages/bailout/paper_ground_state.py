"""The ground state of the paper's joint QUBO, so that its annealed answers have a reference."""

import numpy as np
from scipy import sparse

from isingrisk.solvers.highs import Program, minimise
from isingrisk.stages.bailout.qubo import PaperQubo
from isingrisk.stages.bailout.settings import PaperTerms

_MOST_LINKS = 100_000  # at effort 1; beyond that the bound is 0, since no term is negative
_MOST_DEVIATION = 8  # steps from the budget. The penalty is exact up to here, and too low beyond


def paper_ground_state(joint: PaperQubo, terms: PaperTerms, effort: float) -> tuple[np.ndarray | None, float]:
    """The best state that HiGHS finds, and a lower bound on the energy.

    The QUBO is linearised. Its Ω term forbids a rescued institution to fail, so `x_i + b_i ≤ 1` replaces it. After
    the QUBO's own variables come one for each broken link, one for each survivor that is penalised, and one for the
    squared deviation from the budget, which tangent cuts bound from below.
    """
    implications = joint.problem.contagion.implications
    links = implications.links.tocoo()
    if links.nnz > _MOST_LINKS * effort:
        return None, 0.0
    budget = joint.qubo.budget
    assert budget
    penalty = implications.survival_penalty(terms.strength, terms.trigger_penalty)
    penalised = np.flatnonzero(penalty)
    size = len(budget.weights)
    b = len(joint.problem.cost) + np.arange(len(joint.rescuable))
    broken = size + np.arange(links.nnz)
    survives = size + links.nnz + np.arange(len(penalised))
    variable_at = sparse.eye_array(size + len(broken) + len(survives) + 1, format="csr")
    k = np.arange(-_MOST_DEVIATION, _MOST_DEVIATION)  # d² ≥ (2k + 1) d − k (k + 1) for integer d
    spent = sparse.csr_array(np.outer(2 * k + 1, budget.weights)) @ variable_at[:size]
    constraints = [
        (variable_at[links.row] - variable_at[links.col] - variable_at[broken], np.zeros(len(broken))),
        (variable_at[joint.rescuable] + variable_at[b], np.ones(len(b))),
        (-variable_at[penalised] - variable_at[survives], -np.ones(len(survives))),
        (spent - variable_at[np.full(len(k), -1)], (2 * k + 1) * budget.target + k * (k + 1)),
    ]
    cost = np.concatenate([np.zeros(size), terms.strength * links.data, penalty[penalised], [budget.strength]])
    cost[b] = [joint.qubo.bqm.get_linear(int(variable)) for variable in b]
    program = Program(
        cost=cost,
        least=np.zeros(len(cost)),
        most=np.append(np.ones(len(cost) - 1), np.inf),
        integer=np.arange(len(cost)) < size,
        rows=sparse.csr_array(sparse.vstack([rows for rows, _ in constraints])),
        upper=np.concatenate([upper for _, upper in constraints]),
    )
    answer = minimise(program, effort)
    ground = None if answer.solution is None else np.rint(answer.solution[:size]).astype(np.int8)
    return ground, max(0.0, answer.bound)
