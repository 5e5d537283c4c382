from _job import job, param

from isingrisk.paper.experiments import ensemble
from isingrisk.reading.source import NetworkSource
from isingrisk.stages.settings import Settings
from isingrisk.storage import write_table

source, settings = param("source", NetworkSource), param("settings", Settings)
write_table(job.output[0], ensemble(source, settings, job.params.draws, job.params.effort, job.threads))
