"""How close two numbers must be to count as equal, and why. Each is relative, unless its comment says otherwise."""

import numpy as np
from numpy.typing import ArrayLike

# Floating-point arithmetic.
_EPSILON = float(np.finfo(float).eps)
_OPERATIONS = 4  # So many operations round a term before it is added: reading it, and a few products.
TIE = 1e-12  # Shares and other ratios that are this close are equal. No data can state a finer difference.
SLACK = 1 + TIE  # A limit on such a ratio is multiplied by this.
SHORT_SUM_SLACK = 1 + 2e-15  # A few weights, added in another order, give a sum within this factor.
MEAN_ERROR = 1e-14  # Two means of the same amounts over scenarios differ by no more.
SUM_ERROR = 1e-13  # Two sums of the same amounts, each over thousands of banks, differ by no more.
COUNT_ERROR = 1e-9  # A bound on a count is rounded up only if it is this far, in absolute terms, above a whole number.
SERIES_END = 1e-15  # A term of a series that is smaller than this is lost in rounding.
NOISE_IN_DECIMALS = 1e-6  # An excess below this share of the last decimal is noise, and is not rounded up.
COOLING = 1 + 1e-9  # An annealing schedule that rises by a smaller factor is constant, but for its rounding.

# Iterations.
PRICES_SETTLED = 1e-14  # Fire sales have settled once no fall in a price grows by more in one round.
PRICE_MARGIN = 1 + 1e-9  # A bound multiplies those falls by this, for what the iteration has left out.
DISTRESS_SETTLED = 1e-11  # DebtRank has settled once no distress grows by more in one round.
VALUES_SETTLED = 1e-14  # Losses before default have settled once none grows by more, as a share of the loans.
LOAN_FIT = 1e-10  # Estimated loans meet a total once their sum is this close to it.
FIXED_POINT_ERROR = 1e-8  # A residual below this share of the largest value is a fixed point of the smoothed valuation.

# Room beside ties, so that rounding cannot decide on which side of a buffer a loss falls.
ROOM = 1e-9  # A printed amount of capital is raised by this share, so that a user's own arithmetic agrees.
CUSHION = 1e-6  # Capital for a sampled scenario exceeds its deficit by this share, so that it can be rounded down.
KEPT_FOR_ROUNDING = 2e-7  # This share of a budget stays unspent, so that every amount can be rounded up.
NEARLY_ALL_SLACK = 1 - 1e-11  # Only this share of unused capital is taken back, since all of it may be just too much.
LEAST_SAVING = 1e-8  # A smaller saving on an amount would be lost when the amount is rounded up.
JUST_BELOW = 1 - 1e-9  # A budget times this no longer buys the plan that costs all of it.
BEYOND_BUFFER = 1e-7  # A worst shock exceeds a buffer by this share, which is more than a linear program's error.
BEYOND_ZERO_BUFFER = 1e-12  # It exceeds a buffer of 0 by this share of all that the institution could lose.

# HiGHS, whose own tolerances are 1e-7.
MIP_NEGLIGIBLE = 1e-6  # It never sees a coefficient below this share of the largest in a row or in the objective.
MIP_OBJECTIVE_SCALE = 1e4  # The largest cost is scaled to this, so that absolute tolerances are small beside any term.
MIP_ERROR = 2e-10  # Its bound is lowered by this share of the sum of the objective's terms, to be safe.
MIP_COUNT_ERROR = 1e-3  # Its bound on a count is moved by this absolute amount before it is rounded.
MIP_COST_ERROR = 1e-7  # Its bound on a sum of capital is lowered by this share of the budget: its error in each row.
MIP_START_SLACK = 1e-9  # A warm start may violate a row by this much through rounding.
_MIP_SHARE_OF_VALUE = 1e-6  # A gap is put down to its error only below this share of the plan's value …
_MIP_SHARE_OF_TERM = 1e-3  # … and below this share of the objective's least term.

# QUBOs, whose energies are differences of large terms. A read within these of the ground energy has reached it.
CASCADE_ENERGY_ERROR = 1e-11  # This is a share of the largest penalties.
VALUATION_ENERGY_ERROR = 1e-9  # This is a share of the largest squared value.
PAPER_ENERGY_ERROR = 1e-6  # This is absolute, since the paper fixes the scale of its terms.
PAPER_ENERGY_GAP = 1e-5  # An absolute gap that HiGHS may leave at the ground state. Any link costs more.
ON_A_STEP = 1e-9  # A cost that is this close to a whole number of the budget's steps is that number.

# Published figures, which are rounded.
PUBLISHED_BALANCE = 0.002  # The two sides of a balance sheet may differ by this share of the larger.
PUBLISHED_TOTAL = 0.01  # A total may differ from the sum of its parts by this share.
PUBLISHED_STAKES = 1e-3  # Stakes may add up to this much over a whole, as three of 33.34 % do.
KNOWN_LOANS_ERROR = 1e-7  # Known loans that come this close to a bank's total are all of it.
PUBLISHED_SHARES = 1e-5  # The same holds for shares of an asset that are written to six decimals.


def rounding(amounts: ArrayLike, terms: ArrayLike = 0) -> np.ndarray:
    """A bound on the rounding error of a sum of so many `terms`, whose absolute values add up to `amounts`.

    Two sums of money that differ by no more are tied. For a few terms that is about 0.002 in 1e12.
    """
    return (_OPERATIONS + np.asarray(terms)) * _EPSILON * np.asarray(amounts)


def zero_if_tied(difference: np.ndarray, tolerance: np.ndarray | float) -> np.ndarray:
    return np.where(np.abs(difference) <= tolerance, 0.0, difference)


def spendable(budget: float, costs: np.ndarray) -> float:
    """The budget and its tolerance, so that costs of 0.1 and 0.2 fit a budget of 0.3."""
    most_items = np.searchsorted(np.sort(costs).cumsum(), budget) + 1
    return budget + float(rounding(budget, most_items))


def mip_allowance(value: float, terms: np.ndarray) -> float:
    """The gap between a plan's value and a MILP's bound that is due to the bound's safety margin alone.

    `terms` are the objective's coefficients. The gap must be small beside the least of them, so that one huge term
    cannot hide a better plan.
    """
    least_term = terms[terms > 0].min(initial=np.inf)
    return float(min(2 * MIP_ERROR * terms.sum(), _MIP_SHARE_OF_VALUE * value, _MIP_SHARE_OF_TERM * least_term))
