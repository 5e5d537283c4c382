from _job import job, param

from isingrisk.network.kinds import load_network
from isingrisk.stages.worst_shock.results import worst_shock_results
from isingrisk.stages.worst_shock.settings import ShockSettings
from isingrisk.storage import write_record, write_table

worst, summary = worst_shock_results(load_network(job.input.network), param("settings", ShockSettings), job.params.seed)
write_table(job.output.assets, worst.assets)
write_table(job.output.failures, worst.table)
write_table(job.output.curve, worst.curve)
write_record(job.output.summary, summary)
