from _job import job, param

from isingrisk.network.holdings import Network
from isingrisk.solvers.reads import Reads
from isingrisk.stages.equilibrium.results import equilibrium_results
from isingrisk.stages.equilibrium.settings import Grid
from isingrisk.storage import write_record, write_table

reads = Reads.load(job.input.reads[0]) if job.input.reads else None
table, summary = equilibrium_results(Network.load(job.input.network), param("grid", Grid), reads)
write_table(job.output.table, table)
write_record(job.output.summary, summary)
