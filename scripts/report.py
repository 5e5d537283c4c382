from _job import job, param, paths

from isingrisk.report.page import Provenance, report_page
from isingrisk.storage import write_text

page = report_page(
    param("provenance", Provenance),
    summaries=paths(job.input.summaries),
    figures=list(job.input.figures),
    tables=list(job.input.tables),
    inputs=list(job.input.files),
)
write_text(job.output[0], page)
