from _job import job, param, paths

from isingrisk.report.page import Provenance, report_page
from isingrisk.storage import write_text

page = report_page(param("provenance", Provenance), paths(job.input.figures), paths(job.input.tables))
write_text(job.output[0], page)
