"""The study's scores as Markdown."""

import numpy as np

from validation.independent.advice import FLAGS, REMEDIES
from validation.independent.cases import WELL_RUN

COSTLY_PCT = 1.0  # four times the least loss that the audit flags
HARMFUL_PCT = 0.3  # a loss too large to be a year's luck

LEGEND = f"""All data are simulated. A flag on a well-run series is a false alarm. *Room* is what the best simple change
gains, and a series is *costly* if that is {COSTLY_PCT:g}% or more. *Right direction* counts those whose fault has one.
It is *covered* if its room lies within the interval of its loss.
Advice is scored on the routes that got any: gains are means, in percent of the whole route's revenue.
"""


def report(group, scores):
    tables = [_verdict_rows(scores), *filter(None, [list(_recapture_rows(scores))]), _advice_rows(scores)]
    return "\n\n".join([f"## {group}", *map(_markdown, tables)]) + "\n"


def report_hubs(title, scores):
    rows = [_hub_row(world, some) for world, some in _grouped(scores, lambda score: score.world)]
    return f"## {title}\n\n{_markdown([*rows, _hub_row('**all**', scores)])}\n"


def _hub_row(world, scores):
    errors, verdicts, biases = (
        np.concatenate([getattr(score, name) for score in scores]) for name in ("errors", "verdicts", "biases")
    )
    faults = np.repeat([score.fault for score in scores], len(scores[0].errors))
    is_flagged, is_found = np.isin(verdicts, FLAGS), verdicts == np.where(errors > 1, FLAGS[0], FLAGS[1])
    is_daily = faults != "weekends"
    loss, gain = np.transpose([(score.loss_pct, score.gain_pct) for score in scores if score.fault != "well run"])
    found = [biases[is_daily & is_off & ~np.isnan(biases)] for is_off in (errors > 1, errors < 1)]
    return {
        "world": world,
        "well run, flagged": _share(is_flagged[errors == 1]),
        "25% off, found": _share(is_found[(errors != 1) & is_daily]),
        "at weekends, found": _share(is_found[~is_daily]),
        "wrong direction": int((is_flagged & ~is_found & (errors != 1)).sum()),
        "no verdict": _share(verdicts == "insufficient_data"),
        "bias found, high and low": ", ".join(f"{values.mean():+.0f}%" for values in found if len(values)),
        "loss": f"{loss.mean():.2f}%",
        "recovered": f"{gain.sum() / loss.sum():.0%}" if loss.mean() > 0.1 else "",
        "hubs that lose": _share([score.gain_pct < 0 for score in scores]),
        "worst": f"{min(score.gain_pct for score in scores):.2f}%",
    }


def measures(name, shares):
    return f"## {name}\n\n{_markdown({'measure': key, 'result': f'{share:.1%}'} for key, share in shares.items())}\n"


def _recapture_rows(scores):
    for case, some in _grouped([score for score in scores if len(score.series) > 1], lambda score: score.case):
        truth, found, low, high = np.array([score.recapture for score in some], float).T
        yield {
            "case": case,
            "recapture estimated": f"{found.mean():.2f} ({found.min():.2f} to {found.max():.2f})",
            "within 0.1": _share(np.abs(found - truth) <= 0.1),
            "interval covers": _share((low <= truth) & (truth <= high)),
        }


def _verdict_rows(scores):
    for (case, fault), some in _grouped(scores, lambda score: (score.case, score.fault)):
        yield _verdicts(case, fault, some)
    for fault, some in _grouped(scores, lambda score: score.fault if score.fault == WELL_RUN.name else "faulty"):
        yield _verdicts("**all**", fault, some)


def _advice_rows(scores):
    advised = [score for score in scores if score.remedy]
    for (case, fault, remedy), some in _grouped(advised, lambda score: (score.case, score.fault, score.remedy)):
        yield _gains(case, fault, remedy, some)
    for remedy in REMEDIES:
        if some := [score for score in advised if score.remedy == remedy]:
            yield _gains("all", "any", remedy, some)
    if advised:
        yield _gains("**all**", "any", "any", advised)


def _verdicts(case, fault, scores):
    series = [one for score in scores for one in score.series]
    return {
        "case": case,
        "airline": fault,
        "series": len(series),
        "room": f"{np.mean([one.room_pct for one in series]):.2f}%",
        "flagged": _share([one.is_flagged for one in series]),
        "costly, flagged": _share([one.is_flagged for one in series if one.room_pct >= COSTLY_PCT]),
        "twice as costly, flagged rightly": _share(
            [_is_right(one) for one in series if one.room_pct >= 2 * COSTLY_PCT]
        ),
        "costly, covered": _share([one.is_covered for one in series if one.room_pct >= COSTLY_PCT]),
        "right direction": _share([one.verdict == one.right_verdict for one in series if one.right_verdict]),
        "no verdict": _share([one.verdict == "insufficient_data" for one in series]),
    }


def _is_right(series):
    return series.verdict == series.right_verdict if series.right_verdict else series.is_flagged


def _gains(case, fault, remedy, scores):
    room, claimed, made = np.transpose([(score.room_pct, score.claimed_pct, score.made_pct) for score in scores])
    return {
        "case": case,
        "airline": fault,
        "advice": remedy,
        "routes": len(scores),
        "room": f"{room.mean():.2f}%",
        "claimed": f"{claimed.mean():.2f}%",
        "made": f"{made.mean():.2f}%",
        "made / claimed": f"{made.sum() / claimed.sum():.2f}" if claimed.sum() else "",
        "range covers": _share(
            [score.claimed_range[0] <= score.made_pct <= score.claimed_range[1] for score in scores]
        ),
        "loses": _share(made < 0),
        f"loses over {HARMFUL_PCT}%": _share(made < -HARMFUL_PCT),
    }


def _grouped(scores, key):
    groups = {}
    for score in scores:
        groups.setdefault(key(score), []).append(score)
    return groups.items()


def _share(flags):
    return f"{sum(flags)}/{len(flags)} ({np.mean(flags):.0%})" if len(flags) else ""


def _markdown(rows):
    rows = list(rows)
    if not rows:
        return "Nothing was flagged."
    lines = [rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
