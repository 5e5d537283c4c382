from _job import job, param, paths

from isingrisk.network.banks import BankNetwork
from isingrisk.network.kinds import load_network
from isingrisk.solvers.reads import Reads
from isingrisk.stages.equilibrium.results import clearing_results, equilibrium_results
from isingrisk.stages.equilibrium.settings import BankSettings, Grid, StepGrid
from isingrisk.storage import write_record, write_table

network = load_network(job.input.network)
if isinstance(network, BankNetwork):
    table, summary = clearing_results(network, param("banks", BankSettings).clearing)
else:
    annealed = {path.name.split(".")[0]: Reads.load(path) for path in paths(job.input.reads)}
    table, summary = equilibrium_results(network, param("grid", Grid), param("step", StepGrid), annealed)
write_table(job.output.table, table)
write_record(job.output.summary, summary)
