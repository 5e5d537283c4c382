"""Financial contagion as Ising systems. The names here, and those in `isingrisk.annealing`, are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from isingrisk.contagion.contagion import Contagion as Contagion
    from isingrisk.contagion.contagion import contagion_graph as contagion_graph
    from isingrisk.contagion.importance import rank_institutions as rank_institutions
    from isingrisk.errors import InputError as InputError
    from isingrisk.network.banks import BankNetwork as BankNetwork
    from isingrisk.network.generate import generate_network as generate_network
    from isingrisk.network.holdings import Network as Network
    from isingrisk.reading.banks import read_banks as read_banks
    from isingrisk.reading.holdings import read_network as read_network
    from isingrisk.stages.bailout.plan import Bailout as Bailout
    from isingrisk.stages.bailout.plan import plan_bailout as plan_bailout
    from isingrisk.stages.cascade.exact import run_cascade as run_cascade
    from isingrisk.stages.draws.replay import Draws as Draws
    from isingrisk.stages.draws.replay import run_draws as run_draws
    from isingrisk.stages.equilibrium.exact import solve_equilibrium as solve_equilibrium
    from isingrisk.stages.injection.plan import Injection as Injection
    from isingrisk.stages.injection.plan import plan_injection as plan_injection
    from isingrisk.stages.scenarios.run import Scenarios as Scenarios
    from isingrisk.stages.scenarios.run import run_scenarios as run_scenarios
    from isingrisk.stages.susceptibility.estimate import Susceptibility as Susceptibility
    from isingrisk.stages.susceptibility.estimate import estimate_susceptibility as estimate_susceptibility
    from isingrisk.stages.worst_shock.worst import WorstShock as WorstShock
    from isingrisk.stages.worst_shock.worst import find_worst_shock as find_worst_shock
    from isingrisk.storage import read_table as read_table
    from isingrisk.stress.call import stress_test as stress_test
    from isingrisk.stress.result import StressTest as StressTest

_HOMES = {
    "Bailout": "stages.bailout.plan",
    "BankNetwork": "network.banks",
    "Contagion": "contagion.contagion",
    "Draws": "stages.draws.replay",
    "Injection": "stages.injection.plan",
    "InputError": "errors",
    "Network": "network.holdings",
    "Scenarios": "stages.scenarios.run",
    "StressTest": "stress.result",
    "Susceptibility": "stages.susceptibility.estimate",
    "WorstShock": "stages.worst_shock.worst",
    "contagion_graph": "contagion.contagion",
    "estimate_susceptibility": "stages.susceptibility.estimate",
    "find_worst_shock": "stages.worst_shock.worst",
    "generate_network": "network.generate",
    "plan_bailout": "stages.bailout.plan",
    "plan_injection": "stages.injection.plan",
    "rank_institutions": "contagion.importance",
    "read_banks": "reading.banks",
    "read_network": "reading.holdings",
    "read_table": "storage",
    "run_draws": "stages.draws.replay",
    "run_cascade": "stages.cascade.exact",
    "run_scenarios": "stages.scenarios.run",
    "solve_equilibrium": "stages.equilibrium.exact",
    "stress_test": "stress.call",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    """Import on first use, so that a short job does not pay for numba or HiGHS."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"isingrisk.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
