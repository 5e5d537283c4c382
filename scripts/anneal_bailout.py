from _job import job, param

from isingrisk.contagion.scenario import Contagion
from isingrisk.solvers.catalogue import SolverCall
from isingrisk.solvers.run import solve
from isingrisk.stages.bailout.problem import pose
from isingrisk.stages.bailout.qubo import joint_qubo
from isingrisk.stages.bailout.settings import Goal, PaperTerms

contagion = Contagion.load(job.input.network, job.input.contagion)
problem = pose(contagion, param("goal", Goal))
qubo = joint_qubo(problem, job.wildcards.formulation, param("terms", PaperTerms)).qubo
solve(qubo, param("call", SolverCall), job.threads).save(job.output[0])
