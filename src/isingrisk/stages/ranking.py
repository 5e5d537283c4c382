"""The step that most stages start with: the θ-graph, the seed institution and the ranking."""

from isingrisk.contagion.importance import rank_institutions
from isingrisk.result_files import Outputs
from isingrisk.stages.analysis import Analysis


def compute(analysis: Analysis) -> Outputs:
    return {"contagion.json": analysis.contagion.stored(), "ranking.csv": rank_institutions(analysis.contagion)}
