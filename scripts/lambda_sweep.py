from _job import job, param

from isingrisk.contagion.scenario import Contagion
from isingrisk.stages.susceptibility.estimate import lambda_sweep
from isingrisk.stages.susceptibility.settings import Sweep
from isingrisk.storage import write_table

contagion = Contagion.load(job.input.network, job.input.contagion)
write_table(job.output[0], lambda_sweep(contagion, param("sweep", Sweep), job.params.seed, job.threads))
