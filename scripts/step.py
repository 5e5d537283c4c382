from pkgutil import resolve_name

from _job import job
from _stage import load, save

save(resolve_name(job.params.function)(load()))
