"""Run a QUBO on the solver that the config names."""

import time
from dataclasses import dataclass
from pkgutil import resolve_name

import dimod
import numpy as np
from msgspec import to_builtins

from isingrisk.annealing.qubo import Qubo
from isingrisk.errors import InputError
from isingrisk.solvers.catalogue import SOLVERS, SolverCall
from isingrisk.solvers.reads import Reads
from isingrisk.tolerances import TIE, zero_if_tied

_MOST_BUDGET_VARIABLES = 3000  # A budget over this many variables expands to 4.5 million couplings.
_REPRODUCIBLE_BITS = 36  # This many leading bits of a coefficient are the same on every processor.
_warmed_up: set[str] = set()  # the solvers whose kernels this process has compiled or loaded


@dataclass(frozen=True)
class Temperatures:
    """An anneal from the temperature `hot` down to `cold`. With `starts`, a state for each read, it is a reverse one.

    A chip has no such temperatures. It takes the first of `starts`, and turns back at its `reverse_to`.
    """

    hot: float
    cold: float
    starts: np.ndarray | None = None


def solve(qubo: Qubo, call: SolverCall, threads: int = 1, temperatures: Temperatures | None = None) -> Reads:
    solver = SOLVERS[call.solver]
    size = qubo.bqm.num_variables
    starts = temperatures.starts if temperatures else None
    if not size:
        samples = np.zeros((call.settings.reads or 1, 0), np.int8)
        return Reads(call.solver, samples, qubo.energies(samples), 0.0, {})
    if solver.sampler is None:
        from isingrisk.solvers import leap

        state = None if starts is None else starts[0]
        samples, seconds, info = leap.sample(expanded(qubo, call.solver), call, qubo.forced, state)
        return Reads(call.solver, samples, qubo.energies(samples), seconds, info)

    sampler = resolve_name(solver.sampler)()
    options = {f"num_{key}": value for key, value in to_builtins(call.settings).items()}
    if solver.ours and call.solver not in _warmed_up:  # compile, or load, before timing
        sampler.sample(qubo, **{**options, "num_reads": 1, "num_sweeps": 2}, seed=call.seed)
        _warmed_up.add(call.solver)
    if solver.ours:
        options["num_threads"] = threads
    if temperatures:
        slices = call.settings.slices or 1
        options["beta_range"] = slices / temperatures.hot, slices / temperatures.cold
    if starts is not None:
        options["initial_states"] = dimod.SampleSet.from_samples((starts, range(size)), "BINARY", 0, sort_labels=False)
    problem = qubo if solver.ours else _without_rounding_noise(expanded(qubo, call.solver))
    began = time.perf_counter()
    answer = sampler.sample(problem, seed=call.seed, **options)
    seconds = time.perf_counter() - began
    samples = (answer.record.sample[:, np.argsort(list(answer.variables))] > 0).astype(np.int8)
    energies = answer.record.energy if solver.ours else qubo.energies(samples)
    return Reads(call.solver, samples, energies, seconds, answer.info if solver.ours else {})


def is_stored(qubo: Qubo, call: SolverCall) -> bool:
    """Whether a service has been asked for this QUBO."""
    from isingrisk.solvers.answers import folder_of, stored_answers

    if qubo.budget and np.count_nonzero(qubo.budget.weights) > _MOST_BUDGET_VARIABLES:
        return False
    return bool(stored_answers(folder_of(qubo.expanded(), call, None)))


def expanded(qubo: Qubo, solver: str) -> dimod.BQM:
    """The model with its budget written out. `solver` names its taker, for the error if that is too large."""
    coupled = np.count_nonzero(qubo.budget.weights) if qubo.budget else 0
    if coupled > _MOST_BUDGET_VARIABLES:
        raise InputError(
            f"The budget would couple {coupled:,} variables to each other, and the limit for {solver} is "
            f"{_MOST_BUDGET_VARIABLES:,}. Use sa, sqa or sqapt, which keep a running sum instead."
        )
    return qubo.expanded()


def _without_rounding_noise(bqm: dimod.BQM) -> dimod.BQM:
    """The spin form, without the last bits that differ between processors.

    D-Wave's samplers take their final temperature from the smallest term, which may be all that rounding leaves of a
    field that cancels.
    """
    fields, (rows, columns, couplings), _ = bqm.spin.to_numpy_vectors(range(bqm.num_variables), sort_indices=True)
    coupling_sums = np.bincount(np.append(rows, columns), np.tile(np.abs(couplings), 2), len(fields))
    fields = zero_if_tied(fields, TIE * coupling_sums)

    def rounded(values: np.ndarray) -> np.ndarray:
        mantissa, exponent = np.frexp(values)
        return np.ldexp(np.rint(mantissa * 2.0**_REPRODUCIBLE_BITS), exponent - _REPRODUCIBLE_BITS)

    return dimod.BQM.from_numpy_vectors(rounded(fields), (rows, columns, rounded(couplings)), 0.0, "SPIN")
