from _job import console, log
from _stage import load, save

from isingrisk.stages.scenarios.planning import store

log.removeHandler(console)  # the run has shown the reader's notices already
save(store(load()))
