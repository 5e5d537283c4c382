from _job import job, log, param

from isingrisk.reading.source import NetworkSource, build_network
from isingrisk.storage import write_table

network = build_network(param("source", NetworkSource))
network.save(job.output.network)
write_table(job.output.holdings, network.holdings_table())
write_table(job.output.institutions, network.institutions_table())
log.info("%r", network)
if network.missing:
    log.info("No %s, so the equilibrium stage is left out.", ", ".join(network.missing))
