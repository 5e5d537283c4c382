from _job import job, param

from isingrisk.contagion.scenario import Contagion
from isingrisk.stages.bailout.settings import Goal
from isingrisk.stages.bailout.summary import BailoutSummary
from isingrisk.stages.draws.replay import Batch, pooled
from isingrisk.stages.draws.results import draws_summary
from isingrisk.storage import read_record, write_record, write_table

contagion = Contagion.load(job.input.network, job.input.contagion)
bailout = read_record(job.input.bailout[0], BailoutSummary) if job.input.bailout else None
batches = [Batch.load(path) for path in job.input.batches]
draws = pooled(contagion, batches, param("goal", Goal), bailout.rescued if bailout else ())
write_table(job.output.table, draws.table)
write_table(job.output.outcomes, draws.outcomes)
write_record(job.output.summary, draws_summary(contagion, draws, bailout))
