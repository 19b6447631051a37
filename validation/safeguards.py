"""Takes the safeguards out one at a time, in a copy of the project, and checks that each one's test then fails.

Run it with `make safeguards`. A name on the command line picks those whose names hold it.
"""

import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
OWN, GATE = "tests/verdict/test_safeguards.py", "tests/outlook/test_gate.py"
NIGHTS = "tests/archive/test_nights.py"
TRIALS, REFITS = "tests/trial/test_trials.py", "tests/pipeline/test_refit_days.py"
CHECK, SLIPS = "tests/verdict/test_model_check.py", "tests/archive/test_slips.py"
PRICES, READER = "tests/verdict/test_bid_prices.py", "tests/archive/test_"
HEADLINE, AGREEMENT = "tests/report/test_headline.py", "tests/advice/test_agreement.py"
LADDERS, WORLDS = "tests/verdict/test_ladders.py", "tests/verdict/test_other_worlds.py"


@dataclass(frozen=True)
class Safeguard:
    """Without it, `module` has `without` in place of `code`, and the test of `tests` named by `words` fails."""

    name: str
    module: str
    code: str
    without: str
    words: str
    tests: str = OWN

    @property
    def path(self):
        return Path("monitor") / f"{self.module}.py"


# fmt: off
SAFEGUARDS = [
    Safeguard("feed: a row without a time", "archive/files/slots",
              "_find_unclear_days(rows, slots))", "{})", "without_a_time", f"{READER}times.py"),
    Safeguard("feed: an ambiguous time", "archive/reader",
              "if timetable.slots or timetable.retimed:", "if False:", "ambiguous_time", f"{READER}times.py"),
    Safeguard("feed: two services", "archive/files/services",
              "source.issues.append(issue)", "pass", "unused_place", f"{READER}services.py"),
    Safeguard("feed: services in their own files", "archive/files/intake",
              "find_service_issues(self.filled)", "[]", "files_of_their_own", f"{READER}services.py"),
    Safeguard("feed: records without a flight", "archive/reader",
              "are_records=True", "are_records=False", "another_file", f"{READER}services.py"),
    Safeguard("feed: a check-out", "archive/files/columns",
              "source.issues.append(issue)", "pass", "check_out", f"{READER}remedies.py"),
    Safeguard("feed: a damaged row is no footer", "archive/files/grid",
              " or is_named(cells, place)", "", "damaged_last_row", f"{READER}reports.py"),
    Safeguard("bid prices, a small bias", "verdict/bid_prices/judge",
              "abs(part.estimate.value) >= least and", "", "small_error_left_alone", PRICES),
    Safeguard("bid prices, the booking curve", "verdict/bid_prices/bias",
              "_SHAPE_GAP = 0.2", "_SHAPE_GAP = 9.0", "defeat_the_test", PRICES),
    Safeguard("bid prices, no response to sales", "verdict/bid_prices/judge",
              "_LEAST_RESPONSE = 0.3", "_LEAST_RESPONSE = -1.0", "defeat_the_test", PRICES),
    Safeguard("bid prices, advice that was taken", "verdict/bid_prices/judge",
              'followed.outcome != "taken"', "True", "follow_the_advice_up", PRICES),
    Safeguard("bid prices, the latest nights", "verdict/bid_prices/bias",
              "_WHOLE_NIGHT = 0.7", "_WHOLE_NIGHT = 0.0", "last_days_of_the_latest", PRICES),
    Safeguard("bid prices, an opening that hardly moves", "verdict/bid_prices/bias",
              "_OPENING_DRIFT = 0.12", "_OPENING_DRIFT = 0.0", "hardly_moves", PRICES),
    Safeguard("bid prices, a floor", "evidence/bid_prices",
              '"most_at_floor": 0.1', '"most_at_floor": 1.0', "a_floor", PRICES),
    Safeguard("bid prices, one arm for a hub", "trial/plan",
              'finding["control"] == "bid_price"', "False", "one_arm", PRICES),
    Safeguard("Bonferroni, fixed limits", "verdict/static/seat_test",
              "ndtr(-z) / _GROUP_SHARES[:, None]", "ndtr(-z)", "many_tests_of_fixed"),
    Safeguard("Bonferroni, moving limits", "verdict/dynamic/margin_test",
              " * len(tests) / share", "", "many_tests_of_moving"),
    Safeguard("a test that can reject", "verdict/dynamic/margin_test",
              "p_value=min(2 * over, 2 * under, 1.0)", "p_value=1.0", "many_tests_of_moving"),
    Safeguard("false discovery rate", "verdict/ranking",
              'q_values(to_array(summaries["p_value"])[is_tested])', 'to_array(summaries["p_value"])[is_tested]',
              "by_its_size"),
    Safeguard("Newey-West, fixed limits", "verdict/static/seat_test",
              "serial_inflation(residuals[:, None], _LAGS)", "1.0", "fault_under_fixed"),
    Safeguard("Newey-West, moving limits", "stats/inference",
              " * serial_inflation(residuals[:, None])", "", "fault_under_moving"),
    Safeguard("Newey-West, checkpoints", "verdict/nests",
              " / widening)", ")", "each_checkpoint"),
    Safeguard("least variance of a seat", "verdict/static/seat_test",
              "np.maximum(next_fare * (own_fare - next_fare), 1e-4)", "1e-4", "run_of_empty"),
    Safeguard("continuity correction", "verdict/static/seat_test",
              " - _CONTINUITY * own_fare", "", "run_of_empty"),
    Safeguard("least error of a sum", "verdict/dynamic/margin_test",
              "float(np.abs(sums).sum()) / len(sums) ** 2, ", "", "run_of_empty"),
    Safeguard("fewest departures in a test", "verdict/dynamic/margin_test",
              "_FEWEST_DEPARTURES = 5", "_FEWEST_DEPARTURES = 2", "run_of_empty"),
    Safeguard("correlated classes are judged where a limit bound", "verdict/static/seat_test",
              "(model.correlation <= 0)", "True", "correlated_classes_at_their"),
    Safeguard("cross-fitting", "verdict/dynamic/adjustment",
              "self.at(self[~is_odd].best_percent), self.at(self[is_odd].best_percent)",
              "self.at(self.best_percent), self.at(self.best_percent)", "invents_no_gain"),
    Safeguard("folds of the weeks flown", "verdict/dynamic/adjustment",
              "np.unique(self.days // 7, return_inverse=True)[1]", "self.days // 7", "however_seldom"),
    Safeguard("the smallest near-best change", "verdict/dynamic/adjustment",
              "_NEAR_BEST = 0.98", "_NEAR_BEST = 1.0", "nearly_the_best"),
    Safeguard("an adjustment must pay, moving limits", "verdict/dynamic/judge",
              " and pays(adjustment.gain, least_gain)", "", "gain_of_its_own"),
    Safeguard("an adjustment must pay, fixed limits", "verdict/static/advice",
              ">= least_pct", ">= 0", "gain_of_its_own"),
    Safeguard("EMSR-b allowance", "verdict/dynamic/judge",
              "_MOST_ALLOWANCE_PCT = 0.75", "_MOST_ALLOWANCE_PCT = 0.0", "emsr_b"),
    Safeguard("the loss must be material", "verdict/dynamic/judge",
              "max(replayed.significance.p_value, of_loss)", "replayed.significance.p_value", "emsr_b"),
    Safeguard("the seat values must agree", "verdict/dynamic/judge",
              "max(replayed.significance.p_value, of_loss)", "of_loss", "seat_values_to_agree"),
    Safeguard("the direction must be confirmed", "verdict/dynamic/judge",
              "if is_confirmed and pays", "if pays", "seat_values_to_agree"),
    Safeguard("a ladder's airline knows its dates", "models/ladder/fit",
              "covariates -= covariates.mean(axis=0)", "covariates *= 0", "knows_more_alone", LADDERS),
    Safeguard("a fare response must be believable", "verdict/ladder/judge",
              "elasticity.error > 1 for", "elasticity.error > -9 for", "no_fare_seems_too_high", LADDERS),
    Safeguard("a model must pass its check", "verdict/model_check",
              "is_failed=is_far and", "is_failed=False and", "wrong_kind", WORLDS),
    Safeguard("check: a quiet season", "verdict/model_check",
              "if not _count_failed(as_expected):", "if True:", "quiet_season", CHECK),
    Safeguard("check: counts need selling as the limits say", "verdict/model_check",
              " and not is_sold_otherwise", "", "did_not_sell", CHECK),
    Safeguard("check: no amounts from a rejected model", "verdict/judgement",
              "=_without_amounts(diagnosis)", "=diagnosis", "no_money", CHECK),
    Safeguard("check: a rejected model clears nobody", "verdict/ranking",
              " | ~is_bounded)", ")", "clears_nobody", CHECK),
    Safeguard("check: no estimates from a rejected model", "pipeline/routes",
              "without_rejected_models(tables, findings)", "tables", "no_estimate", CHECK),
    Safeguard("failure: no limits from a route that could not be valued", "pipeline/routes",
              "if len(failures) > failed_before:", "if False:", "cannot_be_valued",
              "tests/pipeline/test_one_failure.py"),
    Safeguard("slips: on sale", "archive/series/bucket",
              "[withhold_slips(series) for series in reduced.series]", "reduced.series", "each_slip", SLIPS),
    Safeguard("slips: flown", "archive/series/bucket",
              "(slips := find_slips(series, series))", "(slips := {})", "flown_departure", SLIPS),
    Safeguard("slips: bookings that come back", "archive/series/slips",
              "if is_dip.any() else", "if False else", "came_back", SLIPS),
    Safeguard("sell-outs are calibrated", "outlook/sell_out",
              " + np.interp(share, shares, _LOG_ODDS)", "", "blocked", "tests/outlook/test_sell_out.py"),
    Safeguard("the headline needs measured departures", "report/overview",
              'and total("departures") >= _LEAST_MEASURED * total("departures", rows)', "", "few_measured", HEADLINE),
    Safeguard("unusual dates allow for their number", "verdict/patterns",
              "_FALSE_DATES / 2 / len(days)", "0.01", "steady_demand", HEADLINE),
    Safeguard("trial: an overlapping plan", "pipeline/trials",
              "if overlap := ledger.find_overlap(trials, plan):", "if overlap := None:", "overlapping", TRIALS),
    Safeguard("advice: a percent is not made twice", "outlook/advised",
              "_LOADED_SHARE = 0.5", "_LOADED_SHARE = 50", "not_made_again", AGREEMENT),
    Safeguard("advice: a trial keeps to its plan", "verdict/trialled",
              "if not trialled.running or", "if True or", "keeps_to_it and overall", AGREEMENT),
    Safeguard("advice: no fixed limits for levels that track demand", "verdict/judgement",
              "if COVARIATE in draft.demand_effects and", "if False and", "track_demand", AGREEMENT),
    Safeguard("routes: a misfit is no comparing", "models/recapture/comparing",
              "_LEAST_EFFECT = 0.04", "_LEAST_EFFECT = 0.0", "many_flights", "tests/routes/test_recapture.py"),
    Safeguard("routes: shoppers who compare", "models/recapture/comparing",
              "_COMPARING_Z = 5.0", "_COMPARING_Z = 500.0", "no_gain_is_invented", "tests/routes/test_recapture.py"),
    Safeguard("demand is bounded", "models/arrivals/fit",
              "_MOST_CABINS = 6", "_MOST_CABINS = 100", "contradict", WORLDS),
    Safeguard("segments that vary apart are no shoppers", "models/arrivals/fit",
              "data, tilted,", "data, params,", "lean_to_business", WORLDS),
    Safeguard("thresholds make no shoppers", "models/arrivals/fit",
              "sold_above=sold_above", "sold_above=None", "no_shoppers", WORLDS),
    Safeguard("a backtest of borrowed demand has not held", "verdict/finding",
              " and not self.is_assumed", "", "found_priced", "tests/verdict/test_verdicts.py"),
    Safeguard("advice is valued by the route", "verdict/route_value",
              "recapture.rate.z > Z_90", "False", "what_the_route_makes", "tests/routes/test_recapture.py"),
    Safeguard("news must have foretold demand", "models/effects",
              "slope > _COVARIATE_Z * error", "True", "no_reason", "tests/routes/test_foresight.py"),
    Safeguard("a doubtful link is not made", "archive/series/renumbering",
              "is_possible[i].sum() == is_possible[:, j].sum() == 1", "True", "which_numbers",
              "tests/routes/test_renumbering.py"),
    Safeguard("gate: ladders", "outlook/gate",
              "past.is_advised_in_steps", "False", "no_limits_to_load", LADDERS),
    Safeguard("no loss beyond hindsight", "verdict/static/judge",
              ".within(max(float(most), 0.0))", "", "nobody_was_turned_away"),
    Safeguard("an unconfirmed loss may be 0", "verdict/static/judge",
              "significance.p_value <= CONFIRMING_LEVEL", "True", "do_not_confirm"),
    Safeguard("one denominator", "results/rows",
              "row[name] * loss.earned_share", "row[name]", "share_their_denominator"),
    Safeguard("a cheap class goes off sale with the dearer", "core/intervals",
              "ends[:k][ends[:k] <= last].max()", "-UNLIMITED", "never_sells"),
    Safeguard("a caveat holds the finding back", "verdict/ranking",
              "~is_held_back & ~is_short", "~is_short", "raised and (theft or beyond)",
              "tests/verdict/test_every_caveat.py"),
    Safeguard("fewest departures for a verdict", "verdict/ranking",
              "~is_held_back & ~is_short", "~is_held_back", "too_few_departures"),
    Safeguard("a gain with correlated classes needs a backtest", "verdict/static/judge",
              "return is_clear or", "return True or", "gain_not_confirmed",
              "tests/verdict/test_every_caveat.py"),
    Safeguard("a fault that has turned with the season", "verdict/static/advice",
              "if turned.level:", "if False:", "turned_with_the_season", "tests/results/test_history.py"),
    Safeguard("an open finding keeps its start", "verdict/context",
              "max(change_point, open_start)", "change_point", "fades", "tests/results/test_history.py"),
    Safeguard("gate: limits nest", "outlook/gate",
              "np.minimum.accumulate(np.where(is_present, np.clip(limits, 0, ceiling), ceiling), axis=1)",
              "np.clip(limits, 0, ceiling)", "nests_and_caps", GATE),
    Safeguard("gate: the airline's top limit", "outlook/gate",
              "np.minimum(top, allowed)", "allowed", "whatever_is_done", GATE),
    Safeguard("gate: the aircraft", "outlook/gate",
              "np.minimum(top, allowed)", "top", "whatever_is_done", GATE),
    Safeguard("gate: stopped", "outlook/gate",
              '"stopped": is_stopped,', "", "its_own_reason", GATE),
    Safeguard("gate: cancelled", "outlook/gate",
              '"cancelled": seats == 0,', "", "its_own_reason", GATE),
    Safeguard("gate: stale", "outlook/gate",
              '"stale": is_stale,', "", "missed_one", GATE),
    Safeguard("gate: special dates", "outlook/gate",
              "(is_unnested | is_guessed)", "is_unnested", "special_date", GATE),
    Safeguard("gate: rows that disagree", "archive/series/on_sale",
              "repeats(keys) & ~repeats(compared)", "False", "its_own_reason", GATE),
    Safeguard("gate: fixed levels only", "outlook/gate",
              'finding.series.control in ("fixed", "unknown")', "True", "policy_csv", GATE),
    Safeguard("feed: bad nights are set aside", "archive/series/bucket",
              "if not bad:", "if True:", "never_learnt", NIGHTS),
    Safeguard("feed: a level that lasts is real", "archive/series/bad_nights",
              "np.mean(lasts) <= 0.5", "True", "stays_booked", NIGHTS),
    Safeguard("feed: no limits from a bad night", "archive/series/bad_nights",
              "if night in nights", "if False", "latest_night", NIGHTS),
    Safeguard("feed: a column that could be the class", "archive/files/needs",
              "(varied or candidates", "(candidates", "asked_about", "tests/archive/test_totals.py"),
    Safeguard("check: no measure on inferred room", "verdict/dynamic/check",
              "if not self.shows_room:", "if False:", "inferred_from", "tests/archive/test_without_limits.py"),
    Safeguard("correlation: a material gain from raising levels", "verdict/static/judge",
              "else materiality_pct", "else 0.0", "surely_material"),
    Safeguard("trial: looking every morning", "trial/estimate",
              " / np.sqrt(progress)", "", "every_morning", "tests/trial/test_estimate.py"),
    Safeguard("trial: an edited plan", "trial/plan_file",
              "!= {fingerprint(plan)}", "is None", "edited", TRIALS),
    Safeguard("trial: one-sided mishaps", "trial/readout",
              "< _LOPSIDED", "< 0", "one_sided", TRIALS),
    Safeguard("trial: arms that were run alike", "trial/readout",
              "if _is_ignored(followed):", "if False:", "nobody_loaded", TRIALS),
    Safeguard("trial: the as_is arm gets no limits", "outlook/gate",
              "list(context.get_trials(past).control_days)", "[]", "arms_apart", TRIALS),
    Safeguard("trial: refuted advice is withdrawn", "verdict/trialled",
              "if not is_refuted:", "if True:", "stays_so", TRIALS),
    Safeguard("refit: restated rows", "pipeline/refit_schedule",
              "digest.update(values.tobytes())", "pass", "restated", REFITS),
    Safeguard("refit: departing from the model", "pipeline/incremental",
              "if has_turn or any(", "if has_turn or False and any(", "departing", REFITS),
    Safeguard("refit: a recent change", "pipeline/refit_schedule",
              "has_changed or is_borderline", "False", "lately_changed", REFITS),
    Safeguard("refit: shoppers are tested afresh", "models/arrivals/fit",
              " and start.sign_of_shoppers == params.sign_of_shoppers", "", "handed", "tests/models/test_arrivals.py"),
    Safeguard("refit: a departure's limits are restated", "outlook/reuse",
              " intervals.limits[now],", "", "restated", "tests/outlook/test_reuse.py"),
    Safeguard("refit: a departure's demand has moved", "outlook/reuse",
              "_SAME_DEMAND = 0.02", "_SAME_DEMAND = 9.0", "more_is_expected", "tests/outlook/test_reuse.py"),
    Safeguard("refit: a departure may have limits again", "outlook/reuse",
              "ahead, advice, gets_limits)", "ahead, advice)", "night_before", "tests/outlook/test_reuse.py"),
    Safeguard("refit: a backfill", "pipeline/audit",
              "self.settings_digest = None", "pass", "backfill", REFITS),
    Safeguard("refit: other checkpoints", "pipeline/refit_schedule",
              "(kind, state, usual, trials,", "(kind, state, trials,", "no_longer_usual", REFITS),
    Safeguard("refit: other code or settings", "pipeline/refit_schedule",
              "blake2b(settings_digest.encode())", "blake2b()", "other_code", REFITS),
    Safeguard("review: a name cannot end the script", "report/review",
              '.replace("<", "\\\\u003c")', "", "names_stay_text", "tests/review/test_departures.py"),
    Safeguard("review: one series' failure", "pipeline/review",
              "failures.attempt(review, batch)", "[review(batch)]", "review_that_fails",
              "tests/pipeline/test_one_failure.py"),
    Safeguard("review: currencies apart", "report/review",
              'row["currency"] for row in series', "None for row in series", "each_currency",
              "tests/review/test_months.py"),
]
# fmt: on


def is_caught(safeguard, copy):
    path = copy / safeguard.path
    source = path.read_text()
    path.write_text(source.replace(safeguard.code, safeguard.without))
    command = [sys.executable, "-B", "-m", "pytest", "-qx", safeguard.tests, "-k", safeguard.words]
    status = subprocess.run(command, cwd=copy, capture_output=True).returncode
    path.write_text(source)
    return status == 1  # pytest's for a test that failed; any other means that none ran


def main():
    chosen = [one for one in SAFEGUARDS if any(word in one.name for word in sys.argv[1:] or [""])]
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(ROOT, Path(folder) / "copy", ignore=shutil.ignore_patterns(".*", "demo", "*.pyc"))
        missed = 0
        for safeguard in chosen:
            caught = is_caught(safeguard, copy)
            missed += not caught
            print(f"{'caught' if caught else 'MISSED'}  {safeguard.name}", flush=True)
    print(f"{len(chosen) - missed} of {len(chosen)} removals made their test fail.")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
