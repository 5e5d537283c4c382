"""The ground state of the paper's joint QUBO, so that its annealed answers have a reference."""

import numpy as np
from scipy import sparse

from isingrisk.solvers.highs import Program, minimise
from isingrisk.stages.bailout.qubo import Joint
from isingrisk.stages.bailout.settings import PaperTerms

_MOST_LINKS = 100_000  # at effort 1; past that, the bound is that no term is negative
_MISS = 8  # the budget penalty is exact for a miss of up to this many steps, and too low beyond


def paper_ground(joint: Joint, terms: PaperTerms, effort: float) -> tuple[np.ndarray | None, float]:
    """The best state that HiGHS finds, and a lower bound on the energy.

    Pinning lets `x_i + b_i ≤ 1` stand for the Ω term. The variables are the QUBO's own, then one for
    each broken link, one for each survivor that is penalised, and one for the budget penalty.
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
    standing = size + links.nnz + np.arange(len(penalised))
    pick = sparse.eye_array(size + len(broken) + len(standing) + 1, format="csr")
    miss = np.arange(-_MISS, _MISS)  # d² ≥ (2k + 1) d − k (k + 1) for whole d
    spent = sparse.csr_array(np.outer(2 * miss + 1, budget.weights)) @ pick[:size]
    constraints = [
        (pick[links.row] - pick[links.col] - pick[broken], np.zeros(len(broken))),
        (pick[joint.rescuable] + pick[b], np.ones(len(b))),
        (-pick[penalised] - pick[standing], -np.ones(len(standing))),
        (spent - pick[np.full(len(miss), -1)], (2 * miss + 1) * budget.target + miss * (miss + 1)),
    ]
    cost = np.concatenate([np.zeros(size), terms.strength * links.data, penalty[penalised], [budget.strength]])
    cost[b] = [joint.qubo.bqm.get_linear(int(variable)) for variable in b]
    program = Program(
        cost=cost,
        least=np.zeros(len(cost)),
        most=np.append(np.ones(len(cost) - 1), np.inf),
        whole=np.arange(len(cost)) < size,
        rows=sparse.csr_array(sparse.vstack([rows for rows, _ in constraints])),
        upper=np.concatenate([upper for _, upper in constraints]),
    )
    answer = minimise(program, effort)
    ground = None if answer.solution is None else np.rint(answer.solution[:size]).astype(np.int8)
    return ground, max(0.0, answer.bound)
