from _job import job
from _stage import load, save

from isingrisk.stages.scenarios.replay import score_batch

save(score_batch(load(), int(job.wildcards.batch), job.params.batches))
