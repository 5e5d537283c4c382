from _job import job, param

from isingrisk.network.holdings import Network
from isingrisk.solvers.catalogue import SolverCall
from isingrisk.solvers.run import solve
from isingrisk.stages.equilibrium.qubo import Valuation
from isingrisk.stages.equilibrium.settings import Grid, StepGrid
from isingrisk.stages.equilibrium.step import StepValuation

network = Network.load(job.input.network)
if job.wildcards.formulation == "step":
    qubo = StepValuation(network, param("step", StepGrid).step_bits).qubo
else:
    qubo = Valuation(network, param("grid", Grid).order).qubo
solve(qubo, param("call", SolverCall), job.threads).save(job.output[0])
