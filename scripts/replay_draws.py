from _job import job
from _stage import load, save

from isingrisk.stages.draws.compute import plan_batch

save({f"draws/batch-{job.wildcards.batch}.npz": plan_batch(load(), job.params.draws).archive()})
