from _job import job, log, param

from isingrisk.contagion.scenario import Contagion
from isingrisk.solvers.reads import Reads
from isingrisk.stages.bailout.results import bailout_results
from isingrisk.stages.bailout.settings import Formulations, Goal, PaperTerms, Search
from isingrisk.storage import write_record, write_table

results = bailout_results(
    Contagion.load(job.input.network, job.input.contagion),
    param("goal", Goal),
    param("search", Search),
    param("terms", PaperTerms),
    dict(zip(param("annealed", Formulations).formulations, map(Reads.load, job.input.reads))),
    job.params.seed,
    job.threads,
)
summary = results.summary
write_table(job.output.table, results.table)
write_table(job.output.methods, results.methods)
write_record(job.output.summary, summary)
log.info("%g by %s; the lower bound is %g", summary.objective, summary.method, summary.lower_bound)
