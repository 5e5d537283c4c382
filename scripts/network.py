from _job import console, job, log, param

from isingrisk.reading.source import NetworkSource, build_network
from isingrisk.storage import write_table

log.removeHandler(console)  # the run has shown the reader's notices already
network = build_network(param("source", NetworkSource))
network.save(job.output.network)
write_table(job.output.links, network.links_table())
write_table(job.output.institutions, network.institutions_table())
log.info("%r", network)
if network.missing:
    log.info("No %s, so the equilibrium stage is left out.", ", ".join(network.missing))
