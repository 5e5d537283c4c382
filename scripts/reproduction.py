from _job import job, paths

from isingrisk.paper.reproduction import as_markdown, reproduction_table
from isingrisk.storage import write_table, write_text

table = reproduction_table(paths(job.input))
write_table(job.output.table, table)
write_text(job.output.page, as_markdown(table))
