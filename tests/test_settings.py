from datetime import date

import numpy as np
import pytest

import monitor
from monitor import InputError, Settings
from tests.support import paper


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"window": -5}, "window must be a whole number from 1 to 36,500, not -5"),
        ({"window": True}, "whole number"),
        ({"charts": "3"}, "charts must be a whole number"),
        ({"materiality_pct": float("nan")}, "a number from"),
        ({"grain": "snapshot"}, "Did you mean 'snapshots'"),
        ({"decimal": "dot"}, "decimal cannot be 'dot'"),
        ({"timezone": "Rome"}, "Unknown timezone 'Rome'"),
        ({"currency": 5}, "text in quotes"),
        ({"fares": "s3://id:secret@lake"}, "^fares must not hold credentials"),
        ({"denied_boarding_cost": 1, "denied_boarding_risk": 0.1}, "not both"),
    ],
)
def test_a_bad_value_is_refused_however_it_is_given(given, words):
    for make in (Settings, lambda **values: monitor.audit(paper(), **values)):
        with pytest.raises(InputError, match=words):
            make(**given)


def test_audit_takes_settings_and_numpy_values(tmp_path):
    settings = Settings(
        window=np.int64(30), as_of=np.datetime64("2025-06-28T00:00:00.000000000"), frat5=np.array([2, 3])
    )
    assert settings == Settings(window=30, as_of=date(2025, 6, 28), frat5=(2.0, 3.0))
    result = monitor.audit(paper(), tmp_path, settings=settings, materiality_pct=np.float32(0.5), charts=np.int8(0))
    assert (result.series.departures[0], result.run["settings"]["materiality_pct"]) == (30, 0.5)
    by_limits = monitor.what_if(tmp_path, result.series.series_id[0], booking_limits=np.array([100, 70, 20]))
    assert by_limits.equals(monitor.what_if(tmp_path, "ZZ1", np.array([30.0, 80.0])))
