from pathlib import Path

from _job import job, param, paths

from isingrisk.report.chapter import Chapter
from isingrisk.report.page import Provenance, report_page
from isingrisk.storage import read_table, write_text


def png(network: str, figure: str) -> bytes:
    return Path("figures", network, f"{figure}.png").read_bytes()


provenance = param("provenance", Provenance)
chapters = [Chapter.load(name, run) for name, run in provenance.networks.items()]
figures = [path.stem for path in paths(job.input.figures) if path.match("figures/*.png") and len(path.parts) == 2]
tables = {path.stem: read_table(path) for path in paths(job.input.tables)}
write_text(job.output[0], report_page(provenance, chapters, png, figures, tables, has_files=True))
