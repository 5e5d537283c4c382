"""Each stage's result, computed in memory from the default settings and some changes, and saved to a folder."""

import yaml

from isingrisk.runner.config import load_config, merge
from isingrisk.stages import analysis as ranking
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.cascade.compute import compute
from isingrisk.stages.registry import STAGES
from isingrisk.stages.result import Result, run_stage

QUICK = {
    "bailout": {"formulations": []},
    "susceptibility": {"lambda": 1, "beta": 1},
    "samplers": {"sa": {"reads": 4, "sweeps": 20}},
}


def analysis_of(network, **keys):
    """`keys` are those of a network in a config. The files that it names are never read."""
    links = {} if "reconstruct" in keys else {network.links_name: "unread.csv"}
    keys = merge(QUICK, keys) | links | {"institutions": "unread.csv"}
    text = yaml.safe_dump({"it": keys}, default_flow_style=True, width=10**6)
    return Analysis(network, load_config(overrides=["seed=0", f"networks={text}"]).networks["it"])


def saved(folder, stage, network, **keys):
    result = run_stage(STAGES[stage], analysis_of(network, **keys))
    result.save(folder)
    return result


def cascade(folder, contagion, reads=None):
    """With these reads, or none, in place of an annealer's."""
    analysis = analysis_of(contagion.network, seed_institution=contagion.seed_institution)
    analysis.files.add(ranking.rank(analysis) | ({"samples/cascade.sa.npz": reads.archive()} if reads else {}))
    analysis.files.add(compute(analysis))
    analysis.files.write(folder)


def bailout(folder, contagion, goal):
    keys = {"budget": goal.budget, "bailout": {"objective": goal.objective}}
    return saved(folder, "bailout", contagion.network, seed_institution=contagion.seed_institution, **keys)


def draws(folder, contagion, goal, count):
    keys = {"budget": goal.budget, "reconstruct": {"method": "sparse", "draws": count}}
    return saved(folder, "draws", contagion.network, seed_institution=contagion.seed_institution, **keys)


def worst_shock(folder, network, size, max_fall):
    return saved(folder, "worst_shock", network, worst_shock={"size": size, "max_fall": max_fall, "effort": 0.1})


def loaded(folder, *names):
    return [Result.load(STAGES[name], folder) for name in names]
