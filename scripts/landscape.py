from _job import job

from isingrisk.paper.experiments import anneal_landscape
from isingrisk.storage import NoRecord, write_arrays

write_arrays(job.output[0], NoRecord(), **anneal_landscape(job.params.seed))
