"""The two joint QUBOs behind one interface: anneal one, and read a plan off its samples."""

import numpy as np

from isingrisk.solvers.catalogue import SolverCall
from isingrisk.solvers.reads import Reads
from isingrisk.solvers.run import solve
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.bailout.firebreak import Firebreak
from isingrisk.stages.bailout.firebreak_annealing import anneal_firebreak
from isingrisk.stages.bailout.problem import Problem, bailout_problem
from isingrisk.stages.bailout.qubo import PaperQubo, paper_qubo
from isingrisk.stages.bailout.settings import Goal, PaperTerms


def formulate(problem: Problem, formulation: str, terms: PaperTerms) -> Firebreak | PaperQubo:
    return Firebreak(problem) if formulation == "firebreak" else paper_qubo(problem, terms)


def anneal_named(analysis: Analysis, formulation: str, call: SolverCall) -> Reads:
    settings = analysis.settings
    problem = bailout_problem(analysis.contagion, settings.section("bailout", Goal))
    return anneal(formulate(problem, formulation, settings.section("bailout", PaperTerms)), call, analysis.threads)


def anneal(joint: Firebreak | PaperQubo, call: SolverCall, threads: int = 1) -> Reads:
    return anneal_firebreak(joint, call, threads) if isinstance(joint, Firebreak) else solve(joint.qubo, call, threads)


def best_sample(joint: Firebreak | PaperQubo, reads: Reads) -> np.ndarray | None:
    """The read of least energy among those within the budget."""
    ranked = reads.samples[np.argsort(reads.energies, kind="stable")]
    return next((sample for sample in ranked if joint.problem.allows(joint.rescued(sample))), None)
