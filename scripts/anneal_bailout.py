from _job import job, param

from isingrisk.contagion.scenario import Contagion
from isingrisk.solvers.catalogue import SolverCall
from isingrisk.stages.bailout.formulations import anneal, formulate
from isingrisk.stages.bailout.problem import pose
from isingrisk.stages.bailout.settings import Goal, PaperTerms

contagion = Contagion.load(job.input.network, job.input.contagion)
problem = pose(contagion, param("goal", Goal))
joint = formulate(problem, job.wildcards.formulation, param("terms", PaperTerms))
anneal(joint, param("call", SolverCall), job.threads).save(job.output[0])
