from _job import job, log

from isingrisk.contagion.importance import rank_institutions
from isingrisk.contagion.scenario import contagion_graph
from isingrisk.network.kinds import load_network
from isingrisk.storage import write_table

network = load_network(job.input.network)
contagion = contagion_graph(network, job.params.theta, job.params.seed_institution, rule=job.params.rule)
contagion.save(job.output.contagion)
write_table(job.output.ranking, rank_institutions(contagion))
log.info("%d links; the seed is %s", contagion.links.nnz, contagion.seed_institution)
