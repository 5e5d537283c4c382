from _job import job, param

from isingrisk.contagion.scenario import Contagion
from isingrisk.stages.bailout.curve import budget_curve
from isingrisk.stages.bailout.problem import pose
from isingrisk.stages.bailout.settings import Formulations, Goal, PaperTerms, Search
from isingrisk.stages.susceptibility.settings import Response
from isingrisk.storage import read_table, write_table

contagion = Contagion.load(job.input.network, job.input.contagion)
search = param("search", Search)
plan = read_table(job.input.plan)
curve = budget_curve(
    pose(contagion, param("goal", Goal), search.rule),
    best=(plan.state == "rescued").to_numpy(),
    bound=plan.lower_bound[0],
    effort=search.effort,
    formulations=param("annealed", Formulations).formulations,
    terms=param("terms", PaperTerms),
    response=param("response", Response),
    seed=job.params.seed,
    threads=job.threads,
)
write_table(job.output[0], curve)
