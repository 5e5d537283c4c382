"""How well the QUBOs and the proofs do, at default settings. Prints Markdown.

python benchmarks/formulations.py [FOLDER with tiered100/ and tiered1000/] [FOLDER of the EBA's banks]
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from networks import CONFIG, generated
from printing import heading, row, timed
from random_banks import random_system

from isingrisk import Contagion, contagion_graph, plan_bailout, read_banks, read_network, solve_equilibrium
from isingrisk.contagion.contagion import build_contagion
from isingrisk.optimisation.rescues.problem import RescueProblem
from isingrisk.optimisation.rescues.search import Effort, best_rescues
from isingrisk.qubos.firebreak import Firebreak
from isingrisk.qubos.firebreak_annealing import anneal_firebreak
from isingrisk.qubos.relaxed_annealing import anneal_relaxed
from isingrisk.qubos.relaxed_firebreak import RelaxedFirebreak
from isingrisk.qubos.valuation import StepValuation
from isingrisk.reading.source import build_network
from isingrisk.runner.config import default_settings
from isingrisk.solvers.catalogue import SolverCall, Solving
from isingrisk.solvers.run import solve
from isingrisk.stages.settings import Goal, StepGrid, bailout_problem

PAPER20 = CONFIG.networks["paper20"]
SOLVERS = ("sa", "sqa", "sqapt")
FIRST_DRAW = 100  # the annealer's ranges were chosen on lower draws
FIRST_SYSTEM = 1000  # and those of the relaxed firebreak on lower seeds


def call(solver: str) -> SolverCall:
    settings = PAPER20.section("bailout", Solving).settings_of(solver)
    return SolverCall(solver=solver, settings=settings, seed=CONFIG.seed, store="")


def bailout(name: str, contagion: Contagion, budget: int, solvers: tuple[str, ...]) -> None:
    seconds, best = timed(lambda: plan_bailout(contagion, budget, seed=CONFIG.seed))
    firebreak = Firebreak(bailout_problem(contagion, default_settings("bailout", Goal, budget=budget)))
    cells = dict.fromkeys(SOLVERS, "")
    for solver in solvers:
        taken, reads = timed(lambda: anneal_firebreak(firebreak, call(solver)))  # noqa: B023
        plan = firebreak.rescued(reads.best)
        failed = f"{firebreak.problem.score(plan):.0f}" if firebreak.problem.allows(plan) else "over budget"
        cells[solver] = f"{failed}, {taken:.1f} s"
    proof = "proven" if best.proven_optimal else f"bound {best.lower_bound:.0f}"
    row(name, budget, best.failed_before, f"{best.failed}, {proof}, {seconds:.1f} s", *cells.values())


def bailouts(folder: Path) -> None:
    heading("Bailouts: failures after replay", "network", "K", "no rescue", "best plan", *SOLVERS)
    for name in ("paper20", "paper100", "paper1000"):
        settings = CONFIG.networks[name]
        contagion = build_contagion(build_network(settings.source), settings.contagion)
        bailout(name, contagion, int(settings.section("bailout", Goal).budget), SOLVERS)
    for name, budget in (("tiered100", 13), ("tiered1000", 11), ("tiered1000", 8)):
        if (folder / name).is_dir():
            network = read_network(folder / name / "holdings.csv", folder / name / "institutions.csv")
            bailout(name, contagion_graph(network, 0.01, "B000"), budget, SOLVERS)
    for draw in range(FIRST_DRAW, FIRST_DRAW + 4):
        contagion = contagion_graph(generated("paper1000", draw=draw), 0.01, "B000")
        sixths = 2 + draw % 2  # of the seed's dependents
        bailout(f"n = 1000, draw {draw}", contagion, max(1, len(contagion.dependents) * sixths // 6), ("sa",))


def _miss(problem: RescueProblem, best: float, solver: str) -> tuple[float, float]:
    """By how much the solver's own best plan is worse than the best of our searches, and the seconds that it took."""
    firebreak = RelaxedFirebreak(problem)
    seconds, reads = timed(lambda: anneal_relaxed(firebreak, call(solver)))
    return float(reads.energies.min()) - best, seconds


def _compared(name: str, problems: list[RescueProblem]) -> None:
    """Misses in lost value are relative."""
    bests = [best_rescues(problem, Effort(1, 0.1, CONFIG.seed)).value for problem in problems]
    cells = []
    for solver in SOLVERS:
        misses, seconds = np.transpose([_miss(problem, best, solver) for problem, best in zip(problems, bests)])
        shares = misses / np.maximum(bests, 1)
        worst = (
            f"{shares.max():.1%}"
            if problems[0].objective == "lost_value"
            else f"{misses.max():.0f} of {bests[misses.argmax()]:.0f}"
        )
        cells.append(f"{(shares < 1e-9).sum()}; {worst if shares.max() > 1e-9 else 'none'}; {seconds.mean():.1f} s")
    row(name, len(problems), *cells)


def _random_problem(size: int, seed: int, objective: str = "failures", budget_unit: str = "count") -> RescueProblem:
    """The budget rescues from a fifth to two thirds of those that fail at once."""
    contagion, share = random_system(size, FIRST_SYSTEM + seed), (0.2, 0.35, 0.5, 0.67)[seed % 4]
    first_round = contagion.network.bailout_cost[contagion.model.first_round()]
    budget = share * first_round.sum() if budget_unit == "cost" else np.clip(share * len(first_round), 2, 10)
    return bailout_problem(contagion, Goal(budget=round(budget), objective=objective, budget_unit=budget_unit))  # type: ignore[arg-type]


def losses_that_add_up(eba: Path) -> None:
    heading("Where losses add up: best plans found; worst miss; time", "banks", "problems", *SOLVERS)
    if (eba / "banks.csv").exists():
        keys = {"reconstruct": {"method": "max_entropy"}, "shock": {"sovereign_*": 0.8}, "loss_given_default": 0.6}
        banks = contagion_graph(read_banks(eba / "banks.csv", assets=eba / "assets.csv", **keys))  # type: ignore[arg-type]
        goals = [default_settings("bailout", Goal, budget=budget) for budget in (2, 3, 5)]
        _compared("EBA, with 2, 3 and 5 rescues", [bailout_problem(banks, goal) for goal in goals])
    _compared("60", [_random_problem(60, seed) for seed in range(40)])
    _compared("60, costs in money", [_random_problem(60, seed, budget_unit="cost") for seed in range(40, 52)])
    _compared("60, and lost value", [_random_problem(60, seed, "lost_value", "cost") for seed in range(52, 64)])
    _compared("500", [_random_problem(500, seed) for seed in range(6)])


def valuations() -> None:
    """Networks like paper20, with tighter thresholds and larger failure costs, in which some fall by contagion."""
    shares: list[float] = []
    exact = 0
    draw = FIRST_DRAW
    while len(shares) < 30:
        network = generated("paper20", draw=draw, threshold=(0.72, 0.92), failure_cost=0.6)
        draw += 1
        assert network.assets
        network = replace(network, assets=network.assets.shocked(PAPER20.source.shock or {}))
        table = solve_equilibrium(network)
        if table.wave.fillna(0).any() and not table.failed.all():
            step = StepValuation(network, PAPER20.section("equilibrium", StepGrid).step_bits)
            reads = solve(step.qubo, call("sa"))
            exact += (step.fails(reads.best) == table.failed).all()
            shares.append((step.fails(reads.samples) == table.failed.to_numpy()).all(axis=1).mean())
    heading("The step QUBO", "networks with a cascade", "best read is the exact set", "mean share of such reads")
    row(len(shares), exact, f"{sum(shares) / len(shares):.0%}")


if __name__ == "__main__":
    bailouts(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
    losses_that_add_up(Path(sys.argv[2] if len(sys.argv) > 2 else "."))
    valuations()
