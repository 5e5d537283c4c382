"""How well the QUBOs and the proofs do, at default settings. Prints Markdown.

python benchmarks/formulations.py [FOLDER with tiered100/ and tiered1000/]
"""

import sys
from dataclasses import replace
from pathlib import Path

from networks import CONFIG, generated
from printing import heading, row, timed

from isingrisk import Contagion, contagion_graph, plan_bailout, read_network, solve_equilibrium
from isingrisk.contagion.contagion import build_contagion
from isingrisk.qubos.firebreak import Firebreak
from isingrisk.qubos.firebreak_annealing import anneal_firebreak
from isingrisk.qubos.valuation import StepValuation
from isingrisk.reading.source import build_network
from isingrisk.runner.config import default_settings
from isingrisk.solvers.catalogue import SolverCall, Solving
from isingrisk.solvers.run import solve
from isingrisk.stages.settings import Goal, StepGrid, bailout_problem

PAPER20 = CONFIG.networks["paper20"]
SOLVERS = ("sa", "sqa", "sqapt")
FIRST_DRAW = 100  # the annealer's ranges were chosen on lower draws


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
    valuations()
