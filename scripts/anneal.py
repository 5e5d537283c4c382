from pkgutil import resolve_name

from _job import job, param
from _stage import load, save

from isingrisk.solvers.catalogue import SolverCall
from isingrisk.stages.analysis import samples_file

problem, call = job.wildcards.problem, param("call", SolverCall)
reads = resolve_name(job.params.function)(load(), problem, call)
save({samples_file(problem, call.solver): reads.archive()})
