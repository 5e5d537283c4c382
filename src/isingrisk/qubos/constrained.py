"""The exact bailout as a constrained model, for dimod's solvers.

Each institution at risk has x (fails) and b (is rescued). Its losses must stay within its buffer unless it has either:
`Σ_j loss_ij x_j − M_i (x_i + b_i) ≤ buffer_i`, where M_i is the most by which they can exceed it.
"""

import dimod
import numpy as np
from scipy import sparse

from isingrisk.optimisation.rescues.problem import RescueProblem


def constrained_model(problem: RescueProblem) -> dimod.ConstrainedQuadraticModel:
    """The problem's losses must add up. A row is in units of its buffer, which solvers' tolerances then refer to."""
    model, names, members = problem.model, problem.contagion.network.names, problem.model.worth_rescuing
    everyone = sparse.csr_array(model.losses.matrix(model.at_risk, np.zeros(model.size)))  # type: ignore[attr-defined]
    buffer = (model.buffer - model.is_trigger @ everyone)[members]
    losses = sparse.csr_array(everyone[members][:, members].T)
    fails, rescued = ([f"{state}[{names[at]}]" for at in members] for state in ("fails", "rescued"))
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variables("BINARY", fails + rescued)
    cqm.set_objective([*zip(fails, problem.weight[members].tolist()), (problem.unavoidable,)])
    for i, at in enumerate(members):
        if buffer[i] < 0:
            terms, limit = [(fails[i], -1.0), (rescued[i], -1.0)], -1.0
        else:
            row = slice(losses.indptr[i], losses.indptr[i + 1])
            sources, amounts = losses.indices[row], losses.data[row]
            is_fatal = amounts > buffer[i]  # Such a loss counts as two buffers, however large it is.
            shares = np.divide(amounts, buffer[i], out=np.full(len(amounts), 2.0), where=~is_fatal & (amounts > 0))
            shares = shares * (amounts > 0) * (sources != i)
            excess = max(float(shares.sum()) - 1, 0)
            terms = [(fails[j], share) for j, share in zip(sources, shares.tolist()) if share]
            terms, limit = [*terms, (fails[i], -excess), (rescued[i], -excess)], 1.0
        cqm.add_constraint_from_iterable(terms, "<=", limit, label=f"buffer[{names[at]}]")
    cqm.add_constraint_from_iterable(
        zip(rescued, problem.cost[members].tolist()), "<=", problem.spendable, label="budget"
    )
    return cqm
