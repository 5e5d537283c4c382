from _job import job, param

from isingrisk.contagion.scenario import Contagion
from isingrisk.stages.bailout.settings import Goal, Search
from isingrisk.stages.bailout.summary import BailoutSummary
from isingrisk.stages.draws.replay import replay_draws
from isingrisk.storage import read_record

contagion = Contagion.load(job.input.network, job.input.contagion)
goal = param("goal", Goal)
rescued = read_record(job.input.bailout[0], BailoutSummary).rescued if job.input.bailout else ()
batch = replay_draws(contagion, job.params.draws, goal, rescued, param("search", Search).effort, job.params.seed)
batch.save(job.output[0])
