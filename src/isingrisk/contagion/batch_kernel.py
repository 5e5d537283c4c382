"""Cascades in 64 scenarios at once, one in each lane of a vector, with or without fire sales.

A bank's loss is summed afresh and in a fixed order whenever one of its counterparties has failed. So no scenario's
result depends on the others that share its block.
"""

from typing import Any, NamedTuple

import numpy as np

from isingrisk.contagion.fire_sales import MOST_ROUNDS
from isingrisk.jit import inline, kernel
from isingrisk.lanes import LANES, below, first_lane, load, multiply_add, spread, sqrt, store, where
from isingrisk.tolerances import PRICES_SETTLED

_SORTED_AT_ONCE = 1 << 16  # buffers, so that they are still in the cache when their blocks are filled
_FITS_THE_CACHE = 1000  # banks in a block. Among more, each step takes about twice as long
_JUST_BELOW_ZERO = -5e-324
_STEPS_BEYOND = 5  # times the last fall in a price: past the true one, if each fall is under 5/6 of the one before
# Filling a bank's lanes and reading them out takes as long as so many links, and so does a visit to it.
_STEPS_TO_FILL, _STEPS_TO_VISIT = 30, 8


class Links(NamedTuple):
    """The losses on default in each draw, in CSR form. Bank i of draw d has the row `d · banks + i`."""

    start: np.ndarray  # with `source`, those whose failure costs a bank `share · scaled + fixed`
    source: np.ndarray
    scaled: np.ndarray
    fixed: np.ndarray  # empty if it is 0 throughout
    out_start: np.ndarray  # with `target`, those whom its own failure costs anything
    target: np.ndarray


class ScenarioArrays(NamedTuple):
    """A row for each scenario. The last six are for fire sales, and without them there are no assets."""

    buffer: np.ndarray  # at [scenario, bank]. It is −∞ for a bank that is made to fail
    share: np.ndarray  # the loss given default
    draw: np.ndarray  # its position in the `Links`
    prices: np.ndarray  # at [scenario, marketable asset], as multipliers
    excess: np.ndarray
    holdings: np.ndarray  # before any shock. This and its neighbours are as in `Sellers`
    per_loss: float
    impact: np.ndarray
    is_square_root: np.ndarray


class Outcome(NamedTuple):
    """All but `total` are at [scenario, bank], and are worked out only if they have rows.

    Less capital changes nothing in a scenario until a positive margin is used up, and more changes nothing until it
    has made up for a negative one. A bank that sells assets has a margin of 0, or of just below 0 if it then fails.
    """

    total: np.ndarray  # the weight of those that fail. It starts as 0
    exceeded: np.ndarray  # its buffer is. It then fails, unless it is rescued. It starts as False
    margin: np.ndarray
    loss: np.ndarray  # by contagion


class _Plan(NamedTuple):
    rescued: np.ndarray
    capital: np.ndarray


class _Block(NamedTuple):
    """The state of 64 scenarios. Floats are at [bank or asset, lane], and an integer has a bit for each lane."""

    exceeded: np.ndarray
    stale: np.ndarray  # a counterparty has failed since the bank's loss was last summed
    buffer: np.ndarray
    failed: np.ndarray  # 1 or 0
    loss: np.ndarray  # on defaults
    margin: np.ndarray
    share: np.ndarray
    excess: np.ndarray
    prices: np.ndarray
    falls: np.ndarray  # as a share of the price after the shock
    beyond: np.ndarray  # larger falls, for a trial
    supply: np.ndarray


@kernel
def _aligned(rows: int) -> np.ndarray:
    """As `lanes.zeros`, and left unset."""
    raw = np.empty(rows * LANES + 8)
    start = (8 - (raw.ctypes.data // 8) % 8) % 8
    return raw[np.int64(start) : np.int64(start) + rows * LANES].reshape(rows, LANES)


@inline
def _loss_on_defaults(links: Links, block: _Block, row: int) -> Any:
    total = spread(0.0)
    for k in range(links.start[row], links.start[row + 1]):
        if block.exceeded[links.source[k]]:
            total = multiply_add(load(block.failed, links.source[k]), links.scaled[k], total)
    total = total * load(block.share, 0)
    for k in range(links.start[row], links.start[row + 1] if len(links.fixed) else 0):
        if block.exceeded[links.source[k]]:
            total = multiply_add(load(block.failed, links.source[k]), links.fixed[k], total)
    return total


@inline
def _fail(links: Links, block: _Block, first: int, i: int, lanes: int, is_rescued: bool) -> None:
    block.exceeded[i] |= lanes
    if not is_rescued:
        store(block.failed, i, where(block.exceeded[i], spread(1.0), 0.0))
        for k in range(links.out_start[first + i], links.out_start[first + i + 1]):
            block.stale[links.target[k]] |= lanes


@inline
def _start(links: Links, block: _Block, first: int, live: int, rescued: np.ndarray, capital: np.ndarray) -> None:
    """Add the capital, and fail the fundamental defaults."""
    block.stale[:] = 0
    for i in range(len(rescued)):
        buffer = load(block.buffer, i) + capital[i]
        store(block.buffer, i, buffer)
        store(block.failed, i, 0.0)
        if len(block.margin):
            store(block.margin, i, buffer)
        block.exceeded[i] = 0
        lanes = below(buffer, 0.0) & live
        if lanes:
            _fail(links, block, first, i, lanes, rescued[i])


@inline
def _spread_defaults(links: Links, block: _Block, first: int, live: int, rescued: np.ndarray) -> int:
    """Sweep over the banks until none fails. It returns the links that it has visited."""
    work, changed = 0, True
    while changed:
        changed = False
        for i in range(len(rescued)):
            if not block.stale[i] & ~block.exceeded[i]:
                continue
            block.stale[i] = 0
            work += _STEPS_TO_VISIT + links.start[first + i + 1] - links.start[first + i]
            margin = load(block.buffer, i) - _loss_on_defaults(links, block, first + i)
            if len(block.margin):
                store(block.margin, i, where(block.exceeded[i], load(block.margin, i), margin))
            lanes = below(margin, 0.0) & live & ~block.exceeded[i]
            if lanes:
                _fail(links, block, first, i, lanes, rescued[i])
                changed = True
    return work


@inline
def _fire_sale_loss(scenarios: ScenarioArrays, block: _Block, falls: np.ndarray, i: int) -> tuple[Any, Any]:
    """A bank's loss on its marketable assets, and what they are still worth."""
    loss, worth = spread(0.0), spread(0.0)
    for k in range(len(scenarios.impact)):
        if scenarios.holdings[i, k]:
            held = load(block.prices, k) * scenarios.holdings[i, k]
            loss, worth = loss + held * load(falls, k), worth + held
    return loss, worth - loss


@inline
def _note_margin(block: _Block, i: int, lanes: int, margin: Any, may_sell: int, spare: Any) -> None:
    """`spare` is the capital that the bank can lose before it has to sell."""
    least = where(may_sell & below(spare, margin), where(below(0.0, spare), spare, 0.0), margin)
    has_sold = ~below(0.0, load(block.margin, i))
    least = where(below(margin, 0.0), where(has_sold, _JUST_BELOW_ZERO, margin), least)
    store(block.margin, i, where(lanes, least, load(block.margin, i)))


@inline
def _sell(
    links: Links, scenarios: ScenarioArrays, block: _Block, plan: _Plan, first: int, live: int, is_trial: bool
) -> int:
    """One sweep, which leaves in `supply` the falls that its sales cause. It returns the lanes with a new failure.

    A trial starts from the falls `beyond`, and fails nobody.
    """
    banks, assets = scenarios.holdings.shape
    leverage, failures = scenarios.per_loss + 1, 0
    block.supply[:] = 0.0
    for i in range(banks):
        sold, standing = spread(1.0), live & ~block.exceeded[i]
        if standing:
            if block.stale[i] & standing:
                block.stale[i] = 0
                store(block.loss, i, _loss_on_defaults(links, block, first + i))
            loss, worth = _fire_sale_loss(scenarios, block, block.beyond if is_trial else block.falls, i)
            loss = loss + load(block.loss, i)
            margin = load(block.buffer, i) - loss
            need = load(block.excess, i) - leverage * plan.capital[i] + loss * scenarios.per_loss
            if len(block.margin):
                may_sell = below(0.0, worth) if scenarios.per_loss or below(0.0, need) else 0
                _note_margin(block, i, standing, margin, may_sell, need * (-1 / leverage))
            lanes = below(margin, 0.0) & standing
            failures |= lanes
            if lanes and not is_trial:
                _fail(links, block, first, i, lanes, plan.rescued[i])
            if not (below(0.0, need) | block.exceeded[i]) & live:
                continue
            sold = where(block.exceeded[i] | below(worth, need), 1.0, where(below(0.0, need), need / worth, 0.0))
        for k in range(0 if plan.rescued[i] else assets):
            if scenarios.holdings[i, k]:
                store(block.supply, k, load(block.supply, k) + sold * scenarios.holdings[i, k])
    for k in range(assets):
        amount = load(block.supply, k) * load(block.prices, k)
        fall = (sqrt(amount) if scenarios.is_square_root[k] else amount) * scenarios.impact[k]
        store(block.supply, k, where(below(fall, 1.0), fall, 1.0))
    return failures


@inline
def _spread_with_sales(
    links: Links, scenarios: ScenarioArrays, block: _Block, plan: _Plan, first: int, live: int, needs_prices: bool
) -> int:
    """As `_spread_defaults`, and as `fire_sale_kernel.settle` does for one scenario. Settled lanes are left alone.

    Unless it `needs_prices`, a lane is settled early by a trial at somewhat lower prices: if nobody else fails at
    those, and the sales would not lower them further, the true prices lie above them.
    """
    banks, assets = scenarios.holdings.shape
    block.loss[:], block.falls[:] = 0.0, 0.0
    sweeps, is_trial = 0, False
    while live and sweeps < MOST_ROUNDS:
        sweeps += 1
        failures = unsettled = _sell(links, scenarios, block, plan, first, live, is_trial)
        for k in range(assets):
            fall = load(block.supply, k)
            if is_trial:
                unsettled |= below(load(block.beyond, k), fall)
            else:
                unsettled |= below(fall * PRICES_SETTLED, fall - load(block.falls, k))
        live &= unsettled
        for k in range(0 if is_trial else assets):
            before, fall = load(block.falls, k), load(block.supply, k)
            fall = where(live & below(before, fall), fall, before)
            beyond = fall + (fall - before) * _STEPS_BEYOND
            store(block.falls, k, fall)
            store(block.beyond, k, where(below(beyond, 1.0), beyond, 1.0))
        is_trial = not (is_trial or needs_prices or failures)
    return sweeps * (banks * (_STEPS_TO_VISIT + 2 * assets) + (links.start[first + banks] - links.start[first]) // 4)


@inline
def _into_lanes(lanes: np.ndarray, table: np.ndarray, rows: np.ndarray) -> None:
    for i in range(len(lanes)):
        for lane in range(len(rows)):
            lanes[i, lane] = table[rows[lane], i]


@inline
def _out_of_lanes(table: np.ndarray, lanes: np.ndarray, rows: np.ndarray) -> None:
    for i in range(len(lanes)):
        for lane in range(len(rows)):
            table[rows[lane], i] = lanes[i, lane]


@inline
def _record(outcome: Outcome, block: _Block, rows: np.ndarray, rescued: np.ndarray, weight: np.ndarray) -> None:
    for i in range(len(rescued)):
        lanes, added = block.exceeded[i], 0.0 if rescued[i] else weight[i]
        while lanes:
            row = rows[first_lane(lanes)]
            outcome.total[row] += added
            if len(outcome.exceeded):
                outcome.exceeded[row, i] = True
            lanes &= lanes - 1


@kernel
def _alike_together(scenarios: ScenarioArrays, chosen: np.ndarray) -> np.ndarray:
    """Positions in `chosen`, with neighbours of one draw sorted by their fundamental defaults.

    A block takes as long as its largest cascade, so large ones should share blocks.
    """
    banks = scenarios.buffer.shape[1]
    order, defaults = np.empty(len(chosen), np.int64), np.empty(len(chosen), np.int64)
    first = 0
    while first < len(chosen):
        last = first
        places = np.zeros(banks + 2, np.int64)
        while last < len(chosen) and scenarios.draw[chosen[last]] == scenarios.draw[chosen[first]]:
            buffer, count = scenarios.buffer[chosen[last]], 0
            for i in range(banks):
                count += buffer[i] < 0
            defaults[last] = count
            places[count + 1] += 1
            last += 1
            if (last - first) % LANES == 0 and (last - first) * banks >= _SORTED_AT_ONCE:
                break
        places[0] = first
        for count in range(banks):
            places[count + 1] += places[count]
        for at in range(first, last):
            order[places[defaults[at]]] = at
            places[defaults[at]] += 1
        first = last
    return order


@kernel
def run(
    links: Links,
    scenarios: ScenarioArrays,
    chosen: np.ndarray,
    rescued: np.ndarray,
    capital: np.ndarray,
    weight: np.ndarray,
    outcome: Outcome,
) -> int:
    """Fill a row of `outcome` for each of the `chosen` scenarios, and return the work, in links of a block.

    Scenarios of one draw should be neighbours in `chosen`.
    """
    banks, assets = scenarios.holdings.shape
    block = _Block(
        exceeded=np.zeros(banks, np.int64),
        stale=np.zeros(banks, np.int64),
        buffer=_aligned(banks),
        failed=_aligned(banks),
        loss=_aligned(banks if assets or len(outcome.loss) else 0),
        margin=_aligned(banks if len(outcome.margin) else 0),
        share=_aligned(1),
        excess=_aligned(banks if assets else 0),
        prices=_aligned(assets),
        falls=_aligned(assets),
        beyond=_aligned(assets),
        supply=_aligned(assets),
    )
    block.buffer[:], block.share[:], block.excess[:], block.prices[:] = 0.0, 0.0, 0.0, 1.0
    order = _alike_together(scenarios, chosen)
    ordered = np.empty_like(order)
    for at in range(len(order)):  # numba takes seconds to compile an array of indices
        ordered[at] = chosen[order[at]]
    work = done = 0
    while done < len(chosen):
        draw, count = scenarios.draw[ordered[done]], 0
        while count < LANES and done + count < len(chosen) and scenarios.draw[ordered[done + count]] == draw:
            block.share[0, count] = scenarios.share[ordered[done + count]]
            count += 1
        rows, places = ordered[done : done + count], order[done : done + count]
        first, live = draw * banks, -1 if count == LANES else (1 << count) - 1
        _into_lanes(block.buffer, scenarios.buffer, rows)
        _start(links, block, first, live, rescued, capital)
        if assets:
            _into_lanes(block.excess, scenarios.excess, rows)
            _into_lanes(block.prices, scenarios.prices, rows)
            work += _spread_with_sales(
                links, scenarios, block, _Plan(rescued, capital), first, live, len(outcome.loss) > 0
            )
        else:
            work += _spread_defaults(links, block, first, live, rescued)
        _record(outcome, block, places, rescued, weight)
        _out_of_lanes(outcome.margin, block.margin, places)
        if len(outcome.loss):
            for i in range(banks):
                store(
                    block.loss,
                    i,
                    _loss_on_defaults(links, block, first + i) + _fire_sale_loss(scenarios, block, block.falls, i)[0],
                )
            _out_of_lanes(outcome.loss, block.loss, places)
        work += _STEPS_TO_FILL * banks
        done += count
    return work * (2 if banks > _FITS_THE_CACHE else 1)
