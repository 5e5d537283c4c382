"""SA, SQA and SQAPT as dimod samplers, with the arguments of dwave-neal."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import dimod
import numpy as np
import pandas as pd

from isingrisk.annealing.anneal import Anneal, Range, Schedule, check_count
from isingrisk.annealing.qubo import Qubo
from isingrisk.arguments import converted
from isingrisk.errors import ArgumentTypeError, InputError
from isingrisk.lanes import LANES

_DEFAULT_SLICES, _DEFAULT_REPLICAS = 16, 4
_TEMPERED_READS = LANES // _DEFAULT_REPLICAS  # By default SQAPT takes as many reads as fill one block.
_NEALS_ORDER = (
    "beta_range",
    "num_reads",
    "num_sweeps",
    "num_sweeps_per_beta",
    "beta_schedule_type",
    "seed",
    "interrupt_function",
    "beta_schedule",
    "initial_states",
    "initial_states_generator",
)


def _initial_bits(bqm: dimod.BQM, states: Any, generator: str, reads: int | None) -> np.ndarray:
    """`initial_states` as bits, in the order of the model's variables. They may be given as spins or as bits."""
    if generator not in ("none", "tile", "random"):
        raise InputError(f"initial_states_generator must be none, tile or random, not {generator!r}")
    bits = np.zeros((0, bqm.num_variables), np.int8)
    if states is not None:
        try:
            values, labels = dimod.as_samples(states.to_dict() if isinstance(states, pd.Series) else states)
        except (TypeError, ValueError, IndexError) as error:
            raise InputError(f"initial_states must be samples as dimod takes them: {error}") from None
        if len(values) and set(labels) != set(bqm.variables):
            raise InputError("initial_states must have the same variables as the model")
        if not np.isin(values, (-1, 0, 1)).all():
            raise InputError("initial_states must be spins or bits")
        if len(values):
            column_of = {label: column for column, label in enumerate(labels)}
            columns = [column_of[label] for label in bqm.variables]
            bits = (values[:, columns] > 0).astype(np.int8)
    wanted = reads or max(len(bits), 1)
    states_needed = {"none": wanted, "tile": 1, "random": 0}[generator]
    if len(bits) < states_needed:
        raise InputError(f"initial_states has too few states for initial_states_generator {generator!r}")
    return bits[np.arange(wanted) % len(bits)] if generator == "tile" else bits[:wanted]


def _numbers(name: str, given: Any) -> Any:
    return None if given is None else tuple(converted(name, given, Sequence[float]))


class _Sampler(dimod.Sampler):
    @property
    def parameters(self) -> dict[str, list[str]]:
        arguments = [
            *inspect.signature(self._anneal).parameters.values(),
            *inspect.signature(self.sample).parameters.values(),
        ]
        return {argument.name: [] for argument in arguments if argument.kind is argument.KEYWORD_ONLY}

    @property
    def properties(self) -> dict[str, Any]:
        return {"lanes": LANES}

    def _anneal(
        self,
        bqm: dimod.BQM | Qubo,
        gamma_range: Range | None,
        num_slices: int,
        num_replicas: int,
        /,
        *,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        seed: int | None = None,
        num_threads: int | None = None,
        beta_range: Range | None = None,
        beta_schedule: Sequence[float] | np.ndarray | None = None,
        beta_schedule_type: str | None = None,
        num_sweeps_per_beta: int | None = None,
        initial_states: Any = None,
        initial_states_generator: str | None = None,
        interrupt_function: Callable[[], bool] | None = None,
        domain_moves: bool | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        self.remove_unknown_kwargs(**unknown)
        beta_range, gamma_range = _numbers("beta_range", beta_range), _numbers("gamma_range", gamma_range)
        beta_schedule = _numbers("beta_schedule", beta_schedule)
        beta_schedule_type = converted("beta_schedule_type", beta_schedule_type, str | None)
        generator = converted("initial_states_generator", initial_states_generator, str | None) or "random"
        seed, domain_moves = converted("seed", seed, int | None), converted("domain_moves", domain_moves, bool | None)
        per_beta = 1 if num_sweeps_per_beta is None else num_sweeps_per_beta
        schedule = Schedule(
            num_sweeps, beta_range, beta_schedule, beta_schedule_type, per_beta, gamma_range, num_slices, num_replicas
        )
        threads = 1 if num_threads is None else num_threads
        check_count("num_threads", threads)
        if num_reads is not None:
            check_count("num_reads", num_reads)
        if num_replicas > LANES:
            raise InputError(f"num_replicas must be at most {LANES}, not {num_replicas}")
        if interrupt_function is not None and not callable(interrupt_function):
            raise ArgumentTypeError("interrupt_function must be callable")
        model = bqm.bqm if isinstance(bqm, Qubo) else bqm
        starts = _initial_bits(model, initial_states, generator, num_reads)
        reads = num_reads or len(starts) or (LANES if num_replicas == 1 else _TEMPERED_READS)
        return Anneal(schedule, reads, seed, threads, starts, domain_moves, interrupt_function).sample(bqm)


class SASampler(_Sampler):
    """Simulated annealing of any binary quadratic model: sweeps of single flips while β rises.

    Parameters
    ----------
    num_reads, num_sweeps, seed, beta_range
        These and dwave-neal's [other common arguments](library.md#samplers). None takes a default.
    num_threads
        A seed gives the same samples on any number of threads.
    domain_moves
        Whether to end by flipping groups of linked variables that agree.

    Returns
    -------
    dimod.SampleSet
        From `sample(bqm, ...)`, which takes the parameters.

    References
    ----------
    Kirkpatrick, Gelatt and Vecchi (1983), Optimization by simulated annealing.

    Examples
    --------
    >>> from isingrisk.annealing import SASampler
    >>> SASampler().sample_ising({"a": 1}, {("a", "b"): -1}, num_sweeps=50, seed=1).first.energy.item()
    -2.0
    """

    def sample(self, bqm: dimod.BQM | Qubo, *ordered: Any, **options: Any) -> dimod.SampleSet:
        """Anneal `bqm`. Options by position are in dwave-neal's order."""
        if len(ordered) > len(_NEALS_ORDER):
            raise TypeError(f"sample takes at most {len(_NEALS_ORDER)} options by position")
        return self._anneal(bqm, None, 1, 1, **dict(zip(_NEALS_ORDER, ordered)), **options)


class SQASampler(_Sampler):
    """Simulated quantum annealing of `E(σᶻ) − Γ Σσˣ`, by path-integral Monte Carlo on P Trotter slices.

    A state's weight is `exp(−(β/P) Σ_k E(s_k) + K Σ_k s_k·s_{k+1})`, with `K = −½ ln tanh(βΓ/P)`.

    Parameters
    ----------
    gamma_range, num_slices
        The first and the last Γ, and P. The other arguments are those of `SASampler`.

    Returns
    -------
    dimod.SampleSet
        From `sample(bqm, ...)`, which takes the parameters.

    References
    ----------
    Martoňák, Santoro and Tosatti (2002), Quantum annealing by the path-integral Monte Carlo method.

    Examples
    --------
    >>> from isingrisk.annealing import SQASampler
    >>> SQASampler().sample_ising({"a": 1}, {("a", "b"): -1}, num_sweeps=50, seed=1).first.energy.item()
    -2.0
    """

    def sample(
        self, bqm: dimod.BQM | Qubo, *, gamma_range: Range | None = None, num_slices: int | None = None, **options: Any
    ) -> dimod.SampleSet:
        """As `SASampler.sample`, with Γ falling geometrically. A read is its best slice, unless β and Γ are fixed."""
        return self._anneal(bqm, gamma_range, _DEFAULT_SLICES if num_slices is None else num_slices, 1, **options)


class SQAPTSampler(_Sampler):
    """Simulated quantum annealing with parallel tempering: replicas exchange β and Γ after each sweep.

    Parameters
    ----------
    num_replicas
        The replicas behind each read. The other arguments are those of `SQASampler`.

    Returns
    -------
    dimod.SampleSet
        From `sample(bqm, ...)`, which takes the parameters.

    References
    ----------
    Hukushima and Nemoto (1996), Exchange Monte Carlo method and application to spin glass simulations.

    Examples
    --------
    >>> from isingrisk.annealing import SQAPTSampler
    >>> SQAPTSampler().sample_ising({"a": 1}, {("a", "b"): -1}, num_sweeps=50, seed=1).first.energy.item()
    -2.0
    """

    def sample(
        self,
        bqm: dimod.BQM | Qubo,
        *,
        gamma_range: Range | None = None,
        num_slices: int | None = None,
        num_replicas: int | None = None,
        **options: Any,
    ) -> dimod.SampleSet:
        """As `SQASampler.sample`. The ranges are those of the coldest rung, which supplies the read."""
        slices = _DEFAULT_SLICES if num_slices is None else num_slices
        return self._anneal(
            bqm, gamma_range, slices, _DEFAULT_REPLICAS if num_replicas is None else num_replicas, **options
        )
