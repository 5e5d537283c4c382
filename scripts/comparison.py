from _job import job, paths

from isingrisk.solvers.comparison import comparison_table
from isingrisk.storage import write_table

write_table(job.output[0], comparison_table(paths(job.input.reads), paths(job.input.summaries)))
