"""Run a QUBO on the solver that the config names."""

import time
from pkgutil import resolve_name

import dimod
import numpy as np
from msgspec import to_builtins

from isingrisk.annealing.qubo import Qubo
from isingrisk.errors import InputError
from isingrisk.solvers.catalogue import SOLVERS, SolverCall
from isingrisk.solvers.reads import Reads

_MOST_BUDGET_VARIABLES = 3000  # written out, these make 4.5 million couplings


def solve(qubo: Qubo, call: SolverCall, threads: int = 1) -> Reads:
    solver = SOLVERS[call.solver]
    size = qubo.bqm.num_variables
    if not size:
        samples = np.zeros((call.settings.reads or 1, 0), np.int8)
        return Reads(call.solver, samples, qubo.energies(samples), 0.0, {})
    if solver.sampler is None:
        from isingrisk.solvers import leap

        samples, seconds, info = leap.sample(_written_out(qubo, call.solver), call)
        return Reads(call.solver, samples, qubo.energies(samples), seconds, info)

    sampler = resolve_name(solver.sampler)()
    options = {f"num_{key}": value for key, value in to_builtins(call.settings).items()}
    if solver.ours:
        sampler.sample(qubo, **{**options, "num_reads": 1, "num_sweeps": 2}, seed=call.seed)  # compile before timing
        options["num_threads"] = threads
    problem = qubo if solver.ours else _written_out(qubo, call.solver)
    start = time.perf_counter()
    answer = sampler.sample(problem, seed=call.seed, **options)
    seconds = time.perf_counter() - start
    columns = [answer.variables.index(i) for i in range(size)]
    samples = answer.record.sample[:, columns].astype(np.int8)
    return Reads(call.solver, samples, qubo.energies(samples), seconds, answer.info if solver.ours else {})


def _written_out(qubo: Qubo, solver: str) -> dimod.BQM:
    coupled = np.count_nonzero(qubo.budget.weights) if qubo.budget else 0
    if coupled > _MOST_BUDGET_VARIABLES:
        raise InputError(
            f"The budget would couple {coupled:,} variables to each other, and the limit for {solver} is "
            f"{_MOST_BUDGET_VARIABLES:,}. Use sa, sqa or sqapt, which keep a running sum instead."
        )
    return qubo.expanded()
