"""Anneal the firebreak QUBO. Exact penalties would trap any annealer in local minima.

So it is annealed many times with soft penalties, and a Lagrange multiplier μ on the budget, all drawn at random.
Some anneals start hot, which finds a cut near the trigger. The others are reverse anneals: at first from the state in
which all fail, and then from the annealer's own best samples of similar cost. The target of the spending falls
towards the budget, since a good plan is often a costlier one less a rescue. No sample is simulated or repaired.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace as replace_fields

from isingrisk.annealing.qubo import Qubo
from isingrisk.qubos.firebreak import Firebreak
from isingrisk.solvers.catalogue import SOLVERS, SolverCall
from isingrisk.solvers.reads import Reads
from isingrisk.solvers.run import Temperatures, is_stored, solve


class Range(NamedTuple):
    low: float
    high: float


_LAYOUT = "xy"  # Stored with the samples, to tell them from those of the first release, which have b in place of y.

# Each parameter is drawn log-uniformly, from the range that most often improved the best plan on generated networks.
_MULTIPLIER = Range(0.3, 3.5)  # μ, in units of the best objective so far per affordable rescue
_HOT_MULTIPLIER = Range(0.02, 0.5)  # μ for half the hot starts, in units of the worst objective per affordable rescue
_LINK_PENALTY = Range(1.05, 2.6)  # P/μ: a violated link constraint costs a little more than a rescue
_EXTRA_LINK_PENALTY = Range(0.3, 2.0)  # Added to P, in units of one failure, so that links hold even if μ is small.
_BUDGET_PENALTY = Range(0.07, 0.4)  # λ/μ
_REVERSE_TEMPERATURE = Range(0.09, 0.3)  # T/μ to start a reverse anneal: enough to move rescues, not to forget them
_HOT_TEMPERATURE = Range(0.3, 0.6)  # T/P for a hot start

_FINAL_TEMPERATURE = 0.03  # T/μ at the end of every anneal
_MOST_OFFSET = 0.6  # μ causes underspending, so the target is raised by up to this share of that amount.
_ANNEALS_PER_ROUND = 3  # The first is a hot start, and the others are reverse anneals.
_LEVEL_JITTER = (-1, 0, 0, 1)  # One of these is added to each anneal's level of spending.
_SWEEP_DIVISOR = 6  # `sweeps` is divided by this, since many short anneals do better than a few long ones.
_LEAST_SWEEPS = 50  # The division leaves an anneal no shorter than this.
_READS_PER_ANNEAL = 64  # Our annealers do this many reads at once.
_OUTSIDE_READS_PER_ANNEAL = 8  # Other samplers do one read at a time, so they get fewer.
_KEPT_PER_LEVEL = 6  # The pool keeps this many samples at each level of spending.
_DESCENT_SHARE = 0.6  # The target of the spending falls to the budget over this share of the rounds.
_LEAST_ROUNDS = 12
_MOST_WORK = 3e5  # A limit on rounds × (variables + links), which keeps a run to a few seconds.


class _FixedAnneal(NamedTuple):
    multiplier: float  # μ, in the units of _HOT_MULTIPLIER
    reverse: bool  # whether it starts from the state in which all fail


# A service that charges for each anneal gets only these.
_FIXED_ANNEALS = (
    _FixedAnneal(0.03, reverse=False),
    _FixedAnneal(0.1, reverse=False),
    _FixedAnneal(0.3, reverse=False),
    _FixedAnneal(0.15, reverse=True),
    _FixedAnneal(0.4, reverse=True),
)


@dataclass(frozen=True)
class _Scales:
    """The problem's typical magnitudes, in which the parameters above are measured."""

    rescue_cost: float  # a typical rescue, in steps of the budget
    affordable_rescues: float  # how many typical rescues the budget buys
    failure_weight: float  # what a typical failure adds to the objective
    worst_objective: float  # the objective if all fail


def _scales(firebreak: Firebreak) -> _Scales:
    steps, weight = firebreak.steps, firebreak.expressed.reduced.weight
    rescue_cost = float(np.median(steps.costs[steps.affordable])) if steps.affordable.any() else 1.0
    failure_weight = float(np.quantile(weight[weight > 0], 0.25)) if weight.any() else 1.0
    return _Scales(
        rescue_cost=rescue_cost,
        affordable_rescues=max(steps.target / rescue_cost, 1),
        failure_weight=failure_weight,
        worst_objective=max(float(weight.sum()), failure_weight),
    )


class _Pool:
    """The best samples that meet all link constraints, by level of spending. Level 1 is one rescue over budget."""

    def __init__(self, firebreak: Firebreak, rescue_cost: float) -> None:
        self._firebreak, self._rescue_cost = firebreak, rescue_cost
        self.samples = np.zeros((0, firebreak.size), np.int8)
        self.objectives, self.levels = np.zeros(0), np.zeros(0)
        self.add(firebreak.all_failed()[None])

    def add(self, samples: np.ndarray) -> None:
        firebreak = self._firebreak
        samples = samples[firebreak.violations(samples) == 0]
        objectives = np.append(samples[:, : firebreak.groups] @ firebreak.expressed.reduced.weight, self.objectives)
        levels = np.append(np.ceil(firebreak.overspending(samples) / self._rescue_cost), self.levels)
        # Take one sample for each pair of level and objective, sorted by level and then by objective.
        _, distinct = np.unique(np.column_stack([levels, objectives]), axis=0, return_index=True)
        rank_in_level = np.arange(len(distinct)) - np.searchsorted(levels[distinct], levels[distinct])
        kept = distinct[rank_in_level < _KEPT_PER_LEVEL]
        self.samples = np.vstack([samples, self.samples])[kept]
        self.objectives, self.levels = objectives[kept], levels[kept]

    def best_objective(self, level: float) -> float:
        """The least objective at this level of spending or below. If there is none, that of the lowest level."""
        return float(self.objectives[self.levels <= max(level, self.levels.min())].min())

    def draw_near(self, level: float, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw samples from this level, and from the nearest occupied level on each side of it."""
        below = self.levels[self.levels < level].max(initial=-np.inf)
        above = self.levels[self.levels > level].min(initial=np.inf)
        return self.samples[rng.choice(np.flatnonzero(np.isin(self.levels, (below, level, above))), count)]


def _soft_qubo(
    firebreak: Firebreak,
    rescue_cost: float,
    multiplier: float,
    link_penalty: float,
    budget_penalty: float,
    overspend: float,
) -> Qubo:
    """Build the soft QUBO, aimed at `overspend` rescues over budget. μ and λ are given per typical rescue."""
    qubo = firebreak.soft(multiplier / rescue_cost, link_penalty, budget_penalty / rescue_cost**2)
    assert qubo.budget
    return replace(qubo, budget=replace(qubo.budget, target=qubo.budget.target + overspend * rescue_cost))


def log_uniform(ends: Range, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(*np.log(ends))))


def reads_per_anneal(call: SolverCall) -> int:
    return (
        _READS_PER_ANNEAL // (call.settings.replicas or 1) if SOLVERS[call.solver].ours else _OUTSIDE_READS_PER_ANNEAL
    )


def _adaptive_anneals(firebreak: Firebreak, call: SolverCall, threads: int) -> tuple[np.ndarray, list[Reads]]:
    """Anneal in rounds that build on each other. Return each round's best sample, and a record of every anneal."""
    scales, settings, reduced = _scales(firebreak), call.settings, firebreak.expressed.reduced
    assert settings.reads and settings.sweeps
    rounds_in_time = max(_LEAST_ROUNDS, _MOST_WORK / (firebreak.size + reduced.losses.nnz))
    rounds = int(min(settings.reads, _LEAST_ROUNDS + firebreak.groups, rounds_in_time))
    num_reads = reads_per_anneal(call)
    sweeps = max(settings.sweeps // _SWEEP_DIVISOR, min(settings.sweeps, _LEAST_SWEEPS))
    short_anneal = replace_fields(settings, reads=num_reads, sweeps=sweeps)
    # Start from the level that would rescue all first-round defaults, but from at most twice the budget.
    first_round_rescues = firebreak.steps.costs[reduced.first_round].sum() / scales.rescue_cost
    highest_level = np.clip(first_round_rescues - scales.affordable_rescues, 1, scales.affordable_rescues)
    rng, pool = np.random.default_rng(call.seed), _Pool(firebreak, scales.rescue_cost)

    def anneal(level: float, hot: bool) -> Reads:
        objective_per_rescue = max(pool.best_objective(level) / scales.affordable_rescues, scales.failure_weight)
        multiplier = log_uniform(_MULTIPLIER, rng) * objective_per_rescue
        if hot:
            if rng.random() < 0.5:
                multiplier = log_uniform(_HOT_MULTIPLIER, rng) * scales.worst_objective / scales.affordable_rescues
            else:
                multiplier /= 2
        link_penalty = multiplier * log_uniform(_LINK_PENALTY, rng)
        link_penalty += scales.failure_weight * log_uniform(_EXTRA_LINK_PENALTY, rng)
        budget_penalty = multiplier * log_uniform(_BUDGET_PENALTY, rng)
        overspend = level + rng.uniform(0, _MOST_OFFSET) * multiplier / (2 * budget_penalty)
        qubo = _soft_qubo(firebreak, scales.rescue_cost, multiplier, link_penalty, budget_penalty, overspend)
        cold = _FINAL_TEMPERATURE * multiplier
        temperatures = Temperatures(link_penalty * log_uniform(_HOT_TEMPERATURE, rng), cold)
        if not hot:
            warm = multiplier * log_uniform(_REVERSE_TEMPERATURE, rng)
            temperatures = Temperatures(warm, cold, starts=pool.draw_near(level, num_reads, rng))
        seeded_call = replace_fields(call, settings=short_anneal, seed=int(rng.integers(2**31)))
        reads = solve(qubo, seeded_call, threads, temperatures)
        pool.add(reads.samples)
        return reads

    best_samples, records = [], []
    for number in range(rounds):
        ceiling = highest_level * max(0, 1 - number / (_DESCENT_SHARE * rounds))
        levels = np.round(ceiling * rng.random(_ANNEALS_PER_ROUND) + rng.choice(_LEVEL_JITTER, _ANNEALS_PER_ROUND))
        anneals = [anneal(level, hot=position == 0) for position, level in enumerate(levels)]
        samples = np.vstack([reads.samples for reads in anneals])
        best_samples.append(samples[firebreak.energies(samples).argmin()])
        records += [replace(reads, samples=np.zeros(0)) for reads in anneals]  # Drop the samples, to save memory.
    return np.array(best_samples), records


def _service_anneals(firebreak: Firebreak, solver: str) -> list[tuple[Qubo, Temperatures | None]]:
    """What a service is asked. No anneal depends on another's result, so stored answers stay usable."""
    if solver == "hybrid":  # It does its own tuning.
        return [(firebreak.qubo, None)]
    scales, anneals = _scales(firebreak), []
    for fixed in _FIXED_ANNEALS:
        multiplier = fixed.multiplier * scales.worst_objective / scales.affordable_rescues
        link_penalty = _LINK_PENALTY.high * multiplier + scales.failure_weight
        budget_penalty = _BUDGET_PENALTY.high * multiplier
        qubo = _soft_qubo(firebreak, scales.rescue_cost, multiplier, link_penalty, budget_penalty, overspend=0)
        warm, cold = _REVERSE_TEMPERATURE.high * multiplier, _FINAL_TEMPERATURE * multiplier
        anneals.append((qubo, Temperatures(warm, cold, starts=firebreak.all_failed()[None]) if fixed.reverse else None))
    return anneals


def has_stored_answers(firebreak: Firebreak, call: SolverCall) -> bool:
    if not any(Path(call.store).glob(f"{call.solver}-*")) or not firebreak.size:
        return False
    first, _ = _service_anneals(firebreak, call.solver)[0]
    return is_stored(first, call)


def anneal_in_turn(anneals: list[tuple[Qubo, Temperatures | None]], call: SolverCall) -> list[Reads]:
    """Deal a service's reads out among the anneals, and keep to the chip that answers the first."""
    wanted = call.settings.reads or 1  # The hybrid solver has no such setting.
    results: list[Reads] = []
    for number, (qubo, temperatures) in enumerate(anneals[:wanted]):
        settings = replace_fields(call.settings, reads=len(range(number, wanted, len(anneals))))
        if results:
            settings = replace_fields(settings, solver=results[0].info["chip"])
        results.append(solve(qubo, replace_fields(call, settings=settings), threads=1, temperatures=temperatures))
    return results


def pooled(anneals: list[Reads], samples: np.ndarray, energies: np.ndarray, layout: str) -> Reads:
    """These samples, with the times and the reports of all the anneals."""
    info = {**anneals[0].info, "layout": layout, "anneals": len(anneals)}
    for key in {"submissions", "qpu_seconds"} & info.keys():
        info[key] = sum(reads.info[key] for reads in anneals)
    if "chain_break_fraction" in info:
        info["chain_break_fraction"] = float(np.mean([reads.info["chain_break_fraction"] for reads in anneals]))
        couplings = [reads.info["weakest_coupling"] for reads in anneals]
        info["weakest_coupling"] = None if None in couplings else min(couplings)
    return Reads(anneals[0].solver, samples, energies, sum(reads.seconds for reads in anneals), info)


def anneal_firebreak(firebreak: Firebreak, call: SolverCall, threads: int = 1) -> Reads:
    """The solver's own samples, with their energies under the exact QUBO."""
    if not firebreak.size:
        anneals = [solve(firebreak.qubo, call)]
        samples = anneals[0].samples
    elif SOLVERS[call.solver].sampler is None:
        anneals = anneal_in_turn(_service_anneals(firebreak, call.solver), call)
        samples = np.vstack([reads.samples for reads in anneals])
    else:
        samples, anneals = _adaptive_anneals(firebreak, call, threads)
    return pooled(anneals, samples, firebreak.energies(samples), _LAYOUT)
