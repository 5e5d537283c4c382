"""The two joint QUBOs behind one interface: anneal one, and read a plan off its samples."""

import numpy as np

from isingrisk.solvers.catalogue import SolverCall
from isingrisk.solvers.reads import Reads
from isingrisk.stages.bailout.firebreak import Firebreak
from isingrisk.stages.bailout.problem import Problem
from isingrisk.stages.bailout.qubo import Joint, paper_qubo
from isingrisk.stages.bailout.settings import PaperTerms


def formulate(problem: Problem, formulation: str, terms: PaperTerms) -> Firebreak | Joint:
    return Firebreak(problem) if formulation == "firebreak" else paper_qubo(problem, terms)


def anneal(joint: Firebreak | Joint, call: SolverCall, threads: int = 1) -> Reads:
    from isingrisk.solvers.run import solve
    from isingrisk.stages.bailout.scan import anneal_firebreak

    return anneal_firebreak(joint, call, threads) if isinstance(joint, Firebreak) else solve(joint.qubo, call, threads)


def best_sample(joint: Firebreak | Joint, reads: Reads) -> np.ndarray | None:
    """The read of least energy among those within the budget."""
    ranked = reads.samples[np.argsort(reads.energies, kind="stable")]
    return next((sample for sample in ranked if joint.problem.allows(joint.rescued(sample))), None)
