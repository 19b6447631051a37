"""Public holidays, from the holidays library."""

from collections.abc import Iterable
from datetime import date


def holidays_of(place: str, years: Iterable[int] = ()) -> dict[date, str]:
    """`place` is an ISO 3166 code, of a country or a region. Names are in English, whatever the machine's language."""
    import holidays  # slow to import, and seldom wanted

    country, _, region = place.upper().partition("-")
    try:
        return dict(holidays.country_holidays(country, subdiv=region or None, years=years, language="en_US"))
    except (NotImplementedError, TypeError):
        raise LookupError(place) from None
