from _job import job, param

from isingrisk.network.banks import BankNetwork
from isingrisk.network.kinds import load_network
from isingrisk.solvers.reads import Reads
from isingrisk.stages.equilibrium.results import clearing_results, equilibrium_results
from isingrisk.stages.equilibrium.settings import BankSettings, Grid
from isingrisk.storage import write_record, write_table

network = load_network(job.input.network)
if isinstance(network, BankNetwork):
    table, summary = clearing_results(network, param("banks", BankSettings).clearing)
else:
    reads = Reads.load(job.input.reads[0]) if job.input.reads else None
    table, summary = equilibrium_results(network, param("grid", Grid), reads)
write_table(job.output.table, table)
write_record(job.output.summary, summary)
