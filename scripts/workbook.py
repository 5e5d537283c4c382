from _job import job, param, paths

from isingrisk.report.chapter import Chapter, NetworkRun
from isingrisk.report.tables import workbook
from isingrisk.storage import read_table, write_bytes

chapters = [Chapter.load(name, run) for name, run in param("networks", dict[str, NetworkRun]).items()]
write_bytes(job.output[0], workbook(chapters, {path.stem: read_table(path) for path in paths(job.input.tables)}))
