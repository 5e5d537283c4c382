from _job import job, param

from isingrisk.paper.ensemble import ensemble
from isingrisk.stages.settings import NetworkSettings
from isingrisk.storage import write_table

table = ensemble(param("settings", NetworkSettings), job.params.draws, job.params.effort, job.params.seed, job.threads)
write_table(job.output[0], table)
