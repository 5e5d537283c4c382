"""Anneal the relaxed firebreak QUBO in rounds, and adjust its multipliers between them.

After each anneal, μ_i rises where the reads break i's constraint and decays elsewhere, and the price ν of a rescue
follows the share of reads that overspend. The other parameters are drawn at random. Every read within the budget is
replayed. That chooses the round's best read, and gives the states from which later reverse anneals start. Each plan
is that of a read, unchanged.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace as replace_fields

from isingrisk.qubos.firebreak import Firebreak
from isingrisk.qubos.firebreak_annealing import (
    Range,
    anneal_firebreak,
    anneal_in_turn,
    has_stored_answers,
    log_uniform,
    pooled,
    reads_per_anneal,
)
from isingrisk.qubos.relaxed_firebreak import RelaxedFirebreak, Terms
from isingrisk.solvers.catalogue import SOLVERS, SamplerSettings, SolverCall
from isingrisk.solvers.reads import Reads
from isingrisk.solvers.run import Temperatures, solve
from isingrisk.storage import NoRecord, read_arrays, write_arrays

LAYOUT = "xy, relaxed"  # Stored with the samples, to tell them from those of the exact firebreak.

# These were chosen on random systems of 60 and 500 banks. The results change little within a factor of two.
_FIRST_MULTIPLIER = 1.5  # μ(1 − t) at the start, in units of the group's weight
_FIRST_PRICE, _LEAST_PRICE = 3.0, 0.5  # ν for a typical rescue, in units of the mean weight
_LEAST_WEIGHT = 0.2  # In those units too. A lighter group starts with the multiplier of this weight.
_NEGLIGIBLE = 1e-3  # No weight or multiplier is less than this, so that the terms fit the kernels' range.
_MOST_IN_OBJECTIVES = 30  # Nor is a multiplier or the price more than this many times the best objective so far.
_TOLERATED_SHARE = 0.15  # μ_i stays where this share of the reads break its constraint.
_OVERSPENDING_SHARE, _PRICE_RATE = 0.4, 0.7  # ν stays where this share overspend, and follows the excess at this rate.
_OFFSETS = (0.0, 0.3, 0.6)  # t. A low one suits a cascade that can be stopped, and a high one the few that are spared.
_MULTIPLIER_JITTER, _PRICE_JITTER = Range(0.5, 2.0), Range(0.7, 1.4)
_LINK_PENALTY = Range(0.8, 2.0)  # P, beyond the group's weight, over the price of its rescue
_BUDGET_PENALTY = Range(0.15, 1.2)  # λ/ν
_MOST_OFFSET = 0.6  # ν causes underspending, so the target is raised by up to this share of that amount.
_HOT, _WARM = Range(0.7, 1.5), Range(0.15, 0.7)  # T/ν at the start of an anneal from scratch, and of a reverse one
_COLD = Range(0.03, 0.15)  # T/ν at the end. The warmer ends give the replay more plans to choose from.
_REVERSE_SHARE, _FIRST_REVERSE = 0.7, 4  # This share of the anneals is in reverse, from that round on.
_POOL = 8  # Reverse anneals start from so many of the best plans.
_SWEEP_DIVISOR, _LEAST_SWEEPS = 20, 20  # Many short anneals do better than a few long ones.
_LEAST_ROUNDS, _ROUNDS_PER_GROUP = 12, 2  # A small problem needs fewer rounds than `reads` allows.
_MOST_WORK = 1.5e6  # A limit on rounds × (variables + links), which keeps a run to a few seconds.
_CLASSICAL = SamplerSettings(reads=128, sweeps=1000)  # The annealing that finds the multipliers for a chip.
_FINAL_ANNEALS = 3  # A chip's reads are shared among so many choices of the multipliers.


class _Round(NamedTuple):
    terms: Terms
    is_reverse: bool
    best_sample: np.ndarray
    best_objective: float  # It is ∞ if every read overspends.
    hits: int  # The number of reads that reach it.
    record: Reads  # It has no samples, to save memory.


@dataclass
class _Search:
    """The multipliers and the price as they stand, and the best plans so far."""

    firebreak: RelaxedFirebreak
    rng: np.random.Generator
    objectives: dict[bytes, float] = field(default_factory=dict)  # of every plan that has been replayed
    pool: list[tuple[float, np.ndarray]] = field(default_factory=list)  # The best plans' objectives and states.

    def __post_init__(self) -> None:
        firebreak, steps = self.firebreak, self.firebreak.steps
        self.rescue_cost = float(np.median(steps.costs[steps.affordable])) if steps.affordable.any() else 1.0
        self.pool.append((firebreak.problem.score(), firebreak.all_failed()))
        weight, unit = self._weights()
        self.survival_value = _FIRST_MULTIPLIER * np.maximum(weight, _LEAST_WEIGHT * unit)  # μ(1 − t)
        self.price = _FIRST_PRICE * unit

    @property
    def avoidable(self) -> float:
        """What the best plan so far leaves, beyond the trigger."""
        return self.pool[0][0] - self.firebreak.problem.unavoidable

    def _weights(self) -> tuple[np.ndarray, float]:
        """The weights and their mean. No better plan has a failure that outweighs the best one, so they are capped."""
        weight = np.minimum(self.firebreak.expressed.reduced.weight, self.avoidable)
        unit = float(weight[weight > 0].mean()) if weight.any() else 1.0
        return np.maximum(weight, _NEGLIGIBLE * unit), unit

    def draw_terms(self) -> Terms:
        rng, steps, (weight, unit) = self.rng, self.firebreak.steps, self._weights()
        most = _MOST_IN_OBJECTIVES * max(self.avoidable, unit)
        self.survival_value = np.clip(self.survival_value, _NEGLIGIBLE * unit, most)
        self.price = float(np.clip(self.price, _LEAST_PRICE * unit, most))
        offset, price = float(rng.choice(_OFFSETS)), self.price * log_uniform(_PRICE_JITTER, rng)
        budget_penalty = price * log_uniform(_BUDGET_PENALTY, rng)
        overspend = rng.uniform(0, _MOST_OFFSET) * price / (2 * budget_penalty)
        rescue_price = price * np.maximum(steps.costs / self.rescue_cost, 1)
        return Terms(
            weight=weight,
            multiplier=self.survival_value / (1 - offset) * log_uniform(_MULTIPLIER_JITTER, rng),
            link_penalty=weight + rescue_price * log_uniform(_LINK_PENALTY, rng),
            offset=offset,
            price=price / self.rescue_cost,
            budget_penalty=budget_penalty / self.rescue_cost**2,
            target=steps.target + overspend * self.rescue_cost,
        )

    def draw_temperatures(self, terms: Terms, reads: int, is_reverse: bool) -> Temperatures:
        rng, price = self.rng, terms.price * self.rescue_cost
        starts = np.array([self.pool[at][1] for at in rng.integers(len(self.pool), size=reads)]) if is_reverse else None
        return Temperatures(
            price * log_uniform(_WARM if is_reverse else _HOT, rng), price * log_uniform(_COLD, rng), starts
        )

    def learn_from(self, samples: np.ndarray) -> np.ndarray:
        """Adjust the multipliers and the price, and return each read's replayed objective, or ∞ if it overspends."""
        firebreak = self.firebreak
        plans = firebreak.rescued(samples)
        is_affordable = firebreak.is_affordable(plans)
        self.survival_value *= np.exp(firebreak.broken(samples).mean(axis=0) - _TOLERATED_SHARE)
        self.price *= np.exp(_PRICE_RATE * ((~is_affordable).mean() - _OVERSPENDING_SHARE))
        keys = [np.flatnonzero(plan).tobytes() for plan in plans]
        new = {
            key: plan for key, plan, is_in in zip(keys, plans, is_affordable) if is_in and key not in self.objectives
        }
        if new:
            for (key, plan), fails in zip(new.items(), firebreak.problem.model.fails(np.array(list(new.values())))):
                self.objectives[key] = float(firebreak.problem.weight[fails].sum())
                self.pool.append((self.objectives[key], firebreak.state_of(plan, fails)))
            self.pool = sorted(self.pool, key=lambda entry: entry[0])[:_POOL]
        return np.array([self.objectives.get(key, np.inf) for key in keys])


def _rounds(firebreak: RelaxedFirebreak, call: SolverCall, threads: int) -> list[_Round]:
    settings = call.settings
    assert settings.reads and settings.sweeps
    in_time = max(_LEAST_ROUNDS, _MOST_WORK / (firebreak.size + firebreak.shares.nnz))
    allowed = settings.reads * (settings.replicas or 1)  # With replicas an anneal has fewer reads.
    count = int(min(allowed, _LEAST_ROUNDS + _ROUNDS_PER_GROUP * firebreak.groups, in_time))
    sweeps = max(settings.sweeps // _SWEEP_DIVISOR, min(settings.sweeps, _LEAST_SWEEPS))
    short_anneal = replace_fields(settings, reads=reads_per_anneal(call), sweeps=sweeps)
    search, rounds = _Search(firebreak, np.random.default_rng(call.seed)), []
    for number in range(count):
        is_reverse = number >= _FIRST_REVERSE and search.rng.random() < _REVERSE_SHARE
        terms = search.draw_terms()
        temperatures = search.draw_temperatures(terms, reads_per_anneal(call), is_reverse)
        seeded_call = replace_fields(call, settings=short_anneal, seed=int(search.rng.integers(2**31)))
        reads = solve(firebreak.qubo(terms), seeded_call, threads, temperatures)
        objectives = search.learn_from(reads.samples)
        best, hits = int(objectives.argmin()), int((objectives == objectives.min()).sum())
        record = replace(reads, samples=np.zeros(0))
        rounds.append(_Round(terms, is_reverse, reads.samples[best], objectives[best], hits, record))
        if objectives[best] <= firebreak.problem.unavoidable:
            break
    return rounds


def tuned_terms(firebreak: RelaxedFirebreak, seed: int, count: int = 1) -> list[Terms]:
    """The parameters under which simulated annealing from scratch found the best plans, and most often."""
    rounds = _rounds(firebreak, SolverCall(solver="sa", settings=_CLASSICAL, seed=seed, store=""), threads=1)
    from_scratch = [each for each in rounds if not each.is_reverse]
    return [each.terms for each in sorted(from_scratch, key=lambda each: (each.best_objective, -each.hits))[:count]]


def _stored_terms(firebreak: RelaxedFirebreak, call: SolverCall) -> list[Terms]:
    """They are kept beside the answers, so that another machine or release asks the chip for the same QUBOs."""
    from isingrisk.solvers.embedding import digest  # only now, since it loads Ocean

    reduced, shares = firebreak.expressed.reduced, firebreak.shares
    parts = (shares.row, shares.col, shares.data, reduced.weight, firebreak.y, firebreak.steps.costs)
    rounded = [[f"{value:.10g}" for value in part] for part in parts]
    path = Path(call.store, f"multipliers-{digest(rounded, float(firebreak.steps.target), call.seed)}.npz")
    if not path.exists():
        columns = zip(*tuned_terms(firebreak, call.seed, _FINAL_ANNEALS))
        write_arrays(path, NoRecord(), **{name: np.array(column) for name, column in zip(Terms._fields, columns)})
    _, arrays = read_arrays(path, NoRecord)
    return [Terms(*row) for row in zip(*(arrays[name] for name in Terms._fields))]


def anneal_relaxed(firebreak: RelaxedFirebreak, call: SolverCall, threads: int = 1) -> Reads:
    """The solver's own samples, with their plans' replayed objectives as their energies.

    Answers that a service has given for the exact firebreak of this problem are used in place of buying new ones.
    """
    if not firebreak.size:
        samples = np.zeros((1, 0), np.int8)
        return Reads(call.solver, samples, firebreak.energies(samples), 0.0, {"layout": LAYOUT, "anneals": 0})
    if SOLVERS[call.solver].sampler is not None:
        rounds = _rounds(firebreak, call, threads)
        samples, anneals = np.array([each.best_sample for each in rounds]), [each.record for each in rounds]
    elif has_stored_answers(Firebreak(firebreak.problem), call):
        return anneal_firebreak(Firebreak(firebreak.problem), call)
    else:
        anneals = anneal_in_turn([(firebreak.qubo(terms), None) for terms in _stored_terms(firebreak, call)], call)
        samples = np.vstack([reads.samples for reads in anneals])
    return pooled(anneals, samples, firebreak.energies(samples), LAYOUT)
