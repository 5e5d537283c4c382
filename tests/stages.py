"""Each stage's results, written as its jobs write them, without the workflow."""

from isingrisk import rank_institutions
from isingrisk.stages.bailout.curve import budget_curve
from isingrisk.stages.bailout.problem import pose
from isingrisk.stages.bailout.results import bailout_results
from isingrisk.stages.bailout.settings import PaperTerms, Search
from isingrisk.stages.cascade.results import cascade_results
from isingrisk.stages.cascade.settings import CascadeTerms
from isingrisk.stages.draws.replay import pooled, replay_draws
from isingrisk.stages.draws.results import draws_summary
from isingrisk.stages.equilibrium.results import clearing_results
from isingrisk.stages.equilibrium.settings import Clearing
from isingrisk.stages.susceptibility.settings import Response
from isingrisk.stages.worst_shock.results import worst_shock_results
from isingrisk.stages.worst_shock.settings import ShockSettings
from isingrisk.storage import write_record, write_table


def write(folder, stage, summary, **tables):
    write_record(folder / f"{stage}.json", summary)
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)


def cascade(folder, contagion, reads=None):
    table, summary = cascade_results(contagion, CascadeTerms(), reads)
    institutions = contagion.network.institutions_table()
    write(folder, "cascade", summary, cascade=table, ranking=rank_institutions(contagion), institutions=institutions)


def clearing(folder, network, alpha, beta):
    table, summary = clearing_results(network, Clearing(alpha=alpha, beta=beta))
    write(folder, "equilibrium", summary, equilibrium=table)


def bailout(folder, contagion, goal):
    found = bailout_results(contagion, goal, Search(rule="capital", effort=1), PaperTerms(), {}, 0, 1)
    best, bound = (found.table.state == "rescued").to_numpy(), found.summary.lower_bound
    curve = budget_curve(pose(contagion, goal), best, bound, 1, (), PaperTerms(), Response(strength=1, beta=1), 0, 1)
    write(folder, "bailout", found.summary, bailout=found.table, bailout_methods=found.methods, budget_curve=curve)
    return found.summary


def draws(folder, contagion, goal, count):
    plan = bailout(folder, contagion, goal)
    found = pooled(contagion, [replay_draws(contagion, range(count), goal, plan.rescued, 1, 0)], goal, plan.rescued)
    write(folder, "draws", draws_summary(contagion, found, plan), draws=found.table, draw_outcomes=found.outcomes)


def worst_shock(folder, network, size, max_fall):
    worst, summary = worst_shock_results(network, ShockSettings(size=size, max_fall=max_fall, effort=0.1), 0)
    tables = {"worst_shock": worst.assets, "worst_shock_failures": worst.table, "worst_shock_curve": worst.curve}
    write(folder, "worst_shock", summary, **tables)
