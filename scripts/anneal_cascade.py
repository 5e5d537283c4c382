from _job import job, param

from isingrisk.contagion.scenario import Contagion
from isingrisk.solvers.catalogue import SolverCall
from isingrisk.solvers.run import solve
from isingrisk.stages.cascade.qubo import cascade_qubo
from isingrisk.stages.cascade.settings import CascadeTerms

contagion = Contagion.load(job.input.network, job.input.contagion)
qubo = cascade_qubo(contagion.implications, param("terms", CascadeTerms))
solve(qubo, param("call", SolverCall), job.threads).save(job.output[0])
