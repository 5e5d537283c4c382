"""Check the settings of an injection against the network. It imports no solver, so that planning can use it."""

import numpy as np

from isingrisk.errors import InputError, check_effort
from isingrisk.network.base import BaseNetwork
from isingrisk.network.patterns import by_pattern
from isingrisk.stages.injection.settings import InjectionSettings


def checked_caps(network: BaseNetwork, settings: InjectionSettings) -> np.ndarray:
    """The most that each bank may get."""
    if network.kind != "banks":
        raise InputError("injection is for banks. For holdings, give each a bailout_cost and use the bailout.")
    if (settings.budget is None) == (settings.max_failures is None):
        raise InputError("injection: give either `budget`, a sum of money, or `max_failures`.")
    if settings.budget is not None and not 0 <= settings.budget < np.inf:
        raise InputError(f"injection: budget must be a number of 0 or more, not {settings.budget}.")
    if settings.max_failures is not None and (settings.max_failures < 0 or settings.max_failures % 1):
        raise InputError(f"injection: max_failures must be a count of 0 or more, not {settings.max_failures}.")
    if settings.objective not in ("failures", "lost_value"):
        raise InputError(f"injection: objective must be failures or lost_value, not {settings.objective!r}.")
    if settings.objective == "lost_value" and settings.budget is None:
        raise InputError("injection: `max_failures` counts failures, so objective: lost_value needs a `budget`.")
    if settings.objective == "lost_value" and network.failure_cost is None:
        raise InputError("injection: objective: lost_value needs a failure_cost for each bank.")
    check_effort(settings.effort)
    given = settings.cap if isinstance(settings.cap, dict) else {} if settings.cap is None else {"*": settings.cap}
    caps = by_pattern("injection: cap", given, network.names, np.inf, "bank")
    if not (caps >= 0).all():
        raise InputError("injection: a cap is a sum of money, of 0 or more.")
    tiers = {name for name in settings.exclude if name in network.tiers and name not in network.names}
    named = dict.fromkeys((name for name in settings.exclude if name not in tiers), 1.0)
    excluded = by_pattern("injection: exclude", named, network.names, 0.0, "bank") > 0
    return np.where(excluded | np.isin(network.tiers, list(tiers)), 0.0, caps)
