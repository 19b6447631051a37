"""The result tables that only a ladder has."""

import numpy as np

from monitor.verdict.ladder.analysis import LadderAnalysis
from monitor.verdict.tables import Columns


def ladder_tables(analysis: LadderAnalysis) -> dict[str, Columns]:
    return {"fare_steps": _fare_steps(analysis)}


def _fare_steps(analysis: LadderAnalysis) -> Columns:
    fit = analysis.fit
    gain = np.zeros(len(fit.sales.step_days))
    if analysis.is_believed and analysis.has_gain:
        move = analysis.choice.move
        gain[move.steps] = move.by_step / analysis.loss.optimum * 100
    is_seen = fit.offered_by_step.any(axis=1)
    return {
        "days_before": fit.series.history.days_before[:-1],
        "usual_fare": np.where(is_seen, np.exp(fit.foreseen.response.usual), np.nan)[1:],
        "gain_pct": gain[1:],
    }
