from _job import job
from _stage import load, save

from isingrisk.stages.draws.compute import replay_batch

save({f"draws/batch-{job.wildcards.batch}.npz": replay_batch(load(), job.params.draws).archive()})
