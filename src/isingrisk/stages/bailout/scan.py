"""Anneal the firebreak QUBO. Penalties that make its ground state exact would freeze any annealer.

So it is annealed many times with soft ones, at prices drawn at random. Some anneals start hot, which finds a fence
near the trigger. The others are reverse anneals: at first from all failed, and then from the annealer's own best
samples at about the same spending. The spending aimed at falls towards the budget, since a good plan is often a
dearer one with a rescue taken away. Nothing here replays a plan, or changes a sample.
"""

from dataclasses import dataclass, replace

import numpy as np
from msgspec.structs import replace as with_settings

from isingrisk.annealing.qubo import Qubo
from isingrisk.solvers.catalogue import SOLVERS, SolverCall
from isingrisk.solvers.reads import Reads
from isingrisk.solvers.run import Course, solve
from isingrisk.stages.bailout.firebreak import LAYOUT, Firebreak

# Each is drawn evenly in its logarithm, from the range in which anneals on generated networks set most records.
_PRICE = (0.3, 3.5)  # μ, in what fails for each rescue that the budget buys
_HOT_PRICE = (0.02, 0.5)  # the same for a hot start while nothing better than "all fail" is known
_STIFFNESS = (1.05, 2.6)  # P/μ: a broken link costs a little more than a rescue
_EXTRA_STIFFNESS = (0.3, 2.0)  # added to P, in single failures, for where μ is small
_STRENGTH = (0.07, 0.4)  # λ/μ
_WARM = (0.09, 0.3)  # T/μ at which a reverse anneal starts: enough to move rescues, and not to forget them
_HOT = (0.3, 0.6)  # T/P for a hot start
_COLD = 0.03  # T/μ at the end
_MOST_OFFSET = 0.6  # of the underspending that the price causes, which the target makes up for

_WARM_PER_ROUND = 2  # reverse anneals for each hot start
_SHORTENING = 6  # of `sweeps` for each anneal, since many short ones do better than a few long ones
_READS_AT_ONCE = 64  # a block of our annealers. Other samplers pay for each read, and get an eighth
_KEPT = 6  # samples at each level of spending
_DESCENT = 0.6  # the share of the rounds over which the spending falls to the budget
_LEAST_ROUNDS = 12
_WORK = 3e5  # rounds × variables and links, at most: a few seconds
# For a service, whose every anneal is paid for: the price as for _HOT_PRICE, and whether it starts from all failed.
_FIXED_TURNS = ((0.03, False), (0.1, False), (0.3, False), (0.15, True), (0.4, True))


@dataclass(frozen=True)
class _Scales:
    rescue: float  # steps of the budget for a typical rescue
    rescues: float  # that the budget buys
    failure: float  # the weight of a typical one
    everyone: float  # the objective if all fail


def _scales(firebreak: Firebreak) -> _Scales:
    steps, weight = firebreak.steps, firebreak.expressed.shrunk.weight
    rescue = float(np.median(steps.costs[steps.affordable])) if steps.affordable.any() else 1.0
    failure = float(np.quantile(weight[weight > 0], 0.25)) if weight.any() else 1.0
    return _Scales(rescue, max(steps.target / rescue, 1), failure, max(float(weight.sum()), failure))


class _Pool:
    """The best samples that break no link, at each level of spending. Level 1 spends a rescue too much."""

    def __init__(self, firebreak: Firebreak, rescue: float) -> None:
        self._firebreak, self._rescue = firebreak, rescue
        self.samples = np.zeros((0, firebreak.size), np.int8)
        self.values, self.levels = np.zeros(0), np.zeros(0)
        self.add(firebreak.all_failed()[None])

    def add(self, samples: np.ndarray) -> None:
        samples = samples[self._firebreak.violations(samples) == 0]
        values = np.append(samples[:, : self._firebreak.groups] @ self._firebreak.expressed.shrunk.weight, self.values)
        levels = np.append(np.ceil(self._firebreak.overspending(samples) / self._rescue), self.levels)
        distinct, first = np.unique(np.column_stack([levels, values]), axis=0, return_index=True)
        rank = np.arange(len(first)) - np.searchsorted(distinct[:, 0], distinct[:, 0])
        kept = first[rank < _KEPT]
        self.samples, self.values, self.levels = np.vstack([samples, self.samples])[kept], values[kept], levels[kept]

    def least(self, level: float) -> float:
        return float(self.values[self.levels <= max(level, self.levels.min())].min())

    def near(self, level: float, count: int, rng: np.random.Generator) -> np.ndarray:
        """From this level, and the nearest on each side of it that has any."""
        below = self.levels[self.levels < level].max(initial=-np.inf)
        above = self.levels[self.levels > level].min(initial=np.inf)
        return self.samples[rng.choice(np.flatnonzero(np.isin(self.levels, (below, level, above))), count)]


def _soft(firebreak: Firebreak, rescue: float, price: float, stiffness: float, strength: float, beyond: float) -> Qubo:
    """The price and the strength are for a typical rescue, and the target lies `beyond` the budget by so many."""
    qubo = firebreak.soft(price / rescue, stiffness, strength / rescue**2)
    assert qubo.budget
    return replace(qubo, budget=replace(qubo.budget, target=qubo.budget.target + beyond * rescue))


def _adaptive(firebreak: Firebreak, call: SolverCall, threads: int) -> tuple[np.ndarray, list[Reads]]:
    """A read is the best sample of one round of anneals."""
    scales, settings, shrunk = _scales(firebreak), call.settings, firebreak.expressed.shrunk
    assert settings.reads and settings.sweeps
    most = min(_LEAST_ROUNDS + firebreak.groups, max(_LEAST_ROUNDS, _WORK / (firebreak.size + shrunk.hits.nnz)))
    rounds = int(min(settings.reads, most))
    width = _READS_AT_ONCE // (settings.replicas or 1) if SOLVERS[call.solver].ours else _READS_AT_ONCE // 8
    each = with_settings(settings, reads=width, sweeps=max(settings.sweeps // _SHORTENING, min(settings.sweeps, 50)))
    fence = firebreak.steps.costs[shrunk.front].sum() / scales.rescue
    highest = np.clip(fence - scales.rescues, 1, scales.rescues)
    rng, pool = np.random.default_rng(call.seed), _Pool(firebreak, scales.rescue)

    def draw(ends: tuple[float, float]) -> float:
        return float(np.exp(rng.uniform(*np.log(ends))))

    def anneal(level: float, hot: bool) -> Reads:
        price = draw(_PRICE) * max(pool.least(level) / scales.rescues, scales.failure)
        if hot:
            price = draw(_HOT_PRICE) * scales.everyone / scales.rescues if rng.random() < 0.5 else price / 2
        stiffness = price * draw(_STIFFNESS) + scales.failure * draw(_EXTRA_STIFFNESS)
        strength = price * draw(_STRENGTH)
        beyond = level + rng.uniform(0, _MOST_OFFSET) * price / (2 * strength)
        qubo = _soft(firebreak, scales.rescue, price, stiffness, strength, beyond)
        course = Course(stiffness * draw(_HOT), _COLD * price)
        if not hot:
            course = Course(price * draw(_WARM), _COLD * price, pool.near(level, width, rng))
        reads = solve(qubo, with_settings(call, settings=each, seed=int(rng.integers(2**31))), threads, course)
        pool.add(reads.samples)
        return reads

    best, done = [], []
    for number in range(rounds):
        ceiling = highest * max(0, 1 - number / (_DESCENT * rounds))
        levels = np.round(ceiling * rng.random(1 + _WARM_PER_ROUND) + rng.choice([-1, 0, 0, 1], 1 + _WARM_PER_ROUND))
        turns = [anneal(level, hot=not turn) for turn, level in enumerate(levels)]
        samples = np.vstack([reads.samples for reads in turns])
        best.append(samples[firebreak.energies(samples).argmin()])
        done += [replace(reads, samples=np.zeros(0)) for reads in turns]
    return np.array(best), done


def _fixed(firebreak: Firebreak, call: SolverCall) -> tuple[np.ndarray, list[Reads]]:
    """The reads are shared among a few anneals, none of which depends on another. So stored answers stay usable."""
    scales, wanted = _scales(firebreak), call.settings.reads or 1
    turns: list[Reads] = []
    for number, (share, reverse) in enumerate(_FIXED_TURNS[:wanted]):
        price = share * scales.everyone / scales.rescues
        qubo = _soft(firebreak, scales.rescue, price, _STIFFNESS[1] * price + scales.failure, _STRENGTH[1] * price, 0)
        course = Course(_WARM[1] * price, _COLD * price, firebreak.all_failed()[None]) if reverse else None
        settings = with_settings(call.settings, reads=len(range(number, wanted, len(_FIXED_TURNS))))
        if turns:  # all go to one chip
            settings = with_settings(settings, solver=turns[0].info["chip"])
        turns.append(solve(qubo, with_settings(call, settings=settings), 1, course))
    return np.vstack([reads.samples for reads in turns]), turns


def anneal_firebreak(firebreak: Firebreak, call: SolverCall, threads: int = 1) -> Reads:
    """The solver's own samples, with their energies under the exact QUBO."""
    if call.solver == "hybrid" or not firebreak.size:  # the hybrid solver does its own tuning
        turns = [solve(firebreak.qubo, call)]
        samples = turns[0].samples
    elif SOLVERS[call.solver].sampler is None:
        samples, turns = _fixed(firebreak, call)
    else:
        samples, turns = _adaptive(firebreak, call, threads)
    info = {**turns[0].info, "layout": LAYOUT, "anneals": len(turns)}
    for key in {"submissions", "qpu_seconds"} & info.keys():
        info[key] = sum(reads.info[key] for reads in turns)
    if "chain_break_fraction" in info:
        info["chain_break_fraction"] = float(np.mean([reads.info["chain_break_fraction"] for reads in turns]))
        info["weakest_coupling"] = min(
            (reads.info["weakest_coupling"] for reads in turns), key=lambda value: value or 0
        )
    return Reads(call.solver, samples, firebreak.energies(samples), sum(reads.seconds for reads in turns), info)
