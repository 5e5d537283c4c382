from _job import job, param

from isingrisk.contagion.scenario import Contagion
from isingrisk.solvers.reads import Reads
from isingrisk.stages.cascade.results import cascade_results
from isingrisk.stages.cascade.settings import CascadeTerms
from isingrisk.storage import write_record, write_table

contagion = Contagion.load(job.input.network, job.input.contagion)
reads = Reads.load(job.input.reads[0]) if job.input.reads else None
table, summary = cascade_results(contagion, param("terms", CascadeTerms), reads)
write_table(job.output.table, table)
write_record(job.output.summary, summary)
