from _job import job, log, param

from isingrisk.contagion.scenario import Contagion
from isingrisk.stages.susceptibility.results import susceptibility_results
from isingrisk.stages.susceptibility.settings import Sampling
from isingrisk.storage import NoRecord, read_table, write_arrays, write_record, write_table

contagion = Contagion.load(job.input.network, job.input.contagion)
ranking = read_table(job.input.ranking)
results = susceptibility_results(contagion, param("sampling", Sampling), ranking, job.params.seed, job.threads)
summary = results.summary
write_table(job.output.table, results.table)
write_table(job.output.importance, results.importance)
write_record(job.output.summary, summary)
write_arrays(job.output.matrices, NoRecord(), **results.matrices)
log.info("R-hat %.4f and effective sample size %.0f after %d sweeps", summary.r_hat, summary.ess, summary.sweeps)
