"""Anneal the firebreak QUBO. Exact penalties would trap any annealer in local minima.

So it is annealed many times with soft penalties, and a Lagrange multiplier μ on the budget, all drawn at random.
Some anneals start hot, which finds a cut near the trigger. The others are reverse anneals: at first from the state in
which all fail, and then from the annealer's own best samples of similar cost. The target of the spending falls
towards the budget, since a good plan is often a costlier one less a rescue. No sample is simulated or repaired.
"""

from dataclasses import dataclass, replace

import numpy as np
from msgspec.structs import replace as with_settings

from isingrisk.annealing.qubo import Qubo
from isingrisk.qubos.firebreak import Firebreak
from isingrisk.solvers.catalogue import SOLVERS, SolverCall
from isingrisk.solvers.reads import Reads
from isingrisk.solvers.run import Temperatures, solve

_LAYOUT = "xy"  # stored with the samples. Those of the first release, which have b in place of y, lack it
# Each is drawn log-uniformly, from the range that most often improved the best plan on generated networks.
_MULTIPLIER = (0.3, 3.5)  # μ, in units of the best objective per affordable rescue
_HOT_MULTIPLIER = (0.02, 0.5)  # the same for a hot start while nothing better than "all fail" is known
_LINK_PENALTY = (1.05, 2.6)  # P/μ: a violated link constraint costs a little more than a rescue
_EXTRA_LINK_PENALTY = (0.3, 2.0)  # added to P, in single failures, for where μ is small
_BUDGET_PENALTY = (0.07, 0.4)  # λ/μ
_WARM = (0.09, 0.3)  # T/μ at which a reverse anneal starts: enough to move rescues, and not to forget them
_HOT = (0.3, 0.6)  # T/P for a hot start
_COLD = 0.03  # T/μ at the end
_MOST_OFFSET = 0.6  # the target rises by up to this share of the underspending that μ causes
_WARM_PER_ROUND = 2  # reverse anneals for each hot start
_SHORTENING = 6  # divides `sweeps` for each anneal, since many short ones do better than a few long ones
_READS_AT_ONCE = 64  # a block of our annealers. Other samplers pay for each read, and get an eighth
_KEPT = 6  # samples at each level of spending
_DESCENT = 0.6  # the share of the rounds over which the spending falls to the budget
_LEAST_ROUNDS = 12
_WORK = 3e5  # rounds × variables and links, at most: a few seconds
# For a service that charges for each anneal: μ as in _HOT_MULTIPLIER, and whether it starts from all failed.
_FIXED_ANNEALS = ((0.03, False), (0.1, False), (0.3, False), (0.15, True), (0.4, True))


@dataclass(frozen=True)
class _Scales:
    rescue: float  # steps of the budget for a typical rescue
    rescues: float  # that the budget buys
    failure: float  # the weight of a typical one
    everyone: float  # the objective if all fail


def _scales(firebreak: Firebreak) -> _Scales:
    steps, weight = firebreak.steps, firebreak.expressed.reduced.weight
    rescue = float(np.median(steps.costs[steps.affordable])) if steps.affordable.any() else 1.0
    failure = float(np.quantile(weight[weight > 0], 0.25)) if weight.any() else 1.0
    return _Scales(rescue, max(steps.target / rescue, 1), failure, max(float(weight.sum()), failure))


class _Pool:
    """The best samples that meet all link constraints, by level of spending. Level 1 is one rescue over budget."""

    def __init__(self, firebreak: Firebreak, rescue: float) -> None:
        self._firebreak, self._rescue = firebreak, rescue
        self.samples = np.zeros((0, firebreak.size), np.int8)
        self.values, self.levels = np.zeros(0), np.zeros(0)
        self.add(firebreak.all_failed()[None])

    def add(self, samples: np.ndarray) -> None:
        samples = samples[self._firebreak.violations(samples) == 0]
        values = np.append(samples[:, : self._firebreak.groups] @ self._firebreak.expressed.reduced.weight, self.values)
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


def _soft(
    firebreak: Firebreak, rescue: float, multiplier: float, link_penalty: float, budget_penalty: float, overspend: float
) -> Qubo:
    """The multiplier and the budget's penalty are per typical rescue. The target is `overspend` rescues over budget."""
    qubo = firebreak.soft(multiplier / rescue, link_penalty, budget_penalty / rescue**2)
    assert qubo.budget
    return replace(qubo, budget=replace(qubo.budget, target=qubo.budget.target + overspend * rescue))


def _adaptive(firebreak: Firebreak, call: SolverCall, threads: int) -> tuple[np.ndarray, list[Reads]]:
    """A read is the best sample of one round of anneals."""
    scales, settings, reduced = _scales(firebreak), call.settings, firebreak.expressed.reduced
    assert settings.reads and settings.sweeps
    most = min(_LEAST_ROUNDS + firebreak.groups, max(_LEAST_ROUNDS, _WORK / (firebreak.size + reduced.losses.nnz)))
    rounds = int(min(settings.reads, most))
    width = _READS_AT_ONCE // (settings.replicas or 1) if SOLVERS[call.solver].ours else _READS_AT_ONCE // 8
    each = with_settings(settings, reads=width, sweeps=max(settings.sweeps // _SHORTENING, min(settings.sweeps, 50)))
    first_round = firebreak.steps.costs[reduced.first_round].sum() / scales.rescue
    highest = np.clip(first_round - scales.rescues, 1, scales.rescues)
    rng, pool = np.random.default_rng(call.seed), _Pool(firebreak, scales.rescue)

    def draw(ends: tuple[float, float]) -> float:
        return float(np.exp(rng.uniform(*np.log(ends))))

    def anneal(level: float, hot: bool) -> Reads:
        multiplier = draw(_MULTIPLIER) * max(pool.least(level) / scales.rescues, scales.failure)
        if hot:
            multiplier = (
                draw(_HOT_MULTIPLIER) * scales.everyone / scales.rescues if rng.random() < 0.5 else multiplier / 2
            )
        link_penalty = multiplier * draw(_LINK_PENALTY) + scales.failure * draw(_EXTRA_LINK_PENALTY)
        budget_penalty = multiplier * draw(_BUDGET_PENALTY)
        overspend = level + rng.uniform(0, _MOST_OFFSET) * multiplier / (2 * budget_penalty)
        qubo = _soft(firebreak, scales.rescue, multiplier, link_penalty, budget_penalty, overspend)
        temperatures = Temperatures(link_penalty * draw(_HOT), _COLD * multiplier)
        if not hot:
            temperatures = Temperatures(multiplier * draw(_WARM), _COLD * multiplier, pool.near(level, width, rng))
        reads = solve(qubo, with_settings(call, settings=each, seed=int(rng.integers(2**31))), threads, temperatures)
        pool.add(reads.samples)
        return reads

    best, done = [], []
    for number in range(rounds):
        ceiling = highest * max(0, 1 - number / (_DESCENT * rounds))
        levels = np.round(ceiling * rng.random(1 + _WARM_PER_ROUND) + rng.choice([-1, 0, 0, 1], 1 + _WARM_PER_ROUND))
        anneals = [anneal(level, hot=not at) for at, level in enumerate(levels)]
        samples = np.vstack([reads.samples for reads in anneals])
        best.append(samples[firebreak.energies(samples).argmin()])
        done += [replace(reads, samples=np.zeros(0)) for reads in anneals]
    return np.array(best), done


def _fixed(firebreak: Firebreak, call: SolverCall) -> tuple[np.ndarray, list[Reads]]:
    """The reads are shared among a few anneals, none of which depends on another. So stored answers stay usable."""
    scales, wanted = _scales(firebreak), call.settings.reads or 1
    anneals: list[Reads] = []
    for number, (share, reverse) in enumerate(_FIXED_ANNEALS[:wanted]):
        multiplier = share * scales.everyone / scales.rescues
        qubo = _soft(
            firebreak,
            scales.rescue,
            multiplier,
            _LINK_PENALTY[1] * multiplier + scales.failure,
            _BUDGET_PENALTY[1] * multiplier,
            0,
        )
        temperatures = (
            Temperatures(_WARM[1] * multiplier, _COLD * multiplier, firebreak.all_failed()[None]) if reverse else None
        )
        settings = with_settings(call.settings, reads=len(range(number, wanted, len(_FIXED_ANNEALS))))
        if anneals:  # all go to one chip
            settings = with_settings(settings, solver=anneals[0].info["chip"])
        anneals.append(solve(qubo, with_settings(call, settings=settings), 1, temperatures))
    return np.vstack([reads.samples for reads in anneals]), anneals


def anneal_firebreak(firebreak: Firebreak, call: SolverCall, threads: int = 1) -> Reads:
    """The solver's own samples, with their energies under the exact QUBO."""
    if call.solver == "hybrid" or not firebreak.size:  # the hybrid solver does its own tuning
        anneals = [solve(firebreak.qubo, call)]
        samples = anneals[0].samples
    elif SOLVERS[call.solver].sampler is None:
        samples, anneals = _fixed(firebreak, call)
    else:
        samples, anneals = _adaptive(firebreak, call, threads)
    info = {**anneals[0].info, "layout": _LAYOUT, "anneals": len(anneals)}
    for key in {"submissions", "qpu_seconds"} & info.keys():
        info[key] = sum(reads.info[key] for reads in anneals)
    if "chain_break_fraction" in info:
        info["chain_break_fraction"] = float(np.mean([reads.info["chain_break_fraction"] for reads in anneals]))
        info["weakest_coupling"] = min(
            (reads.info["weakest_coupling"] for reads in anneals), key=lambda value: value or 0
        )
    return Reads(call.solver, samples, firebreak.energies(samples), sum(reads.seconds for reads in anneals), info)
