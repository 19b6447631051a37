"""Public holidays, from the holidays library."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date


def list_holidays(place: str, years: Sequence[int] = ()) -> list[tuple[date, str]]:
    """Each day and name, in order. A day of two holidays is there twice. Names are in English on any machine.

    `place` is an ISO 3166 code, of a region or a country. A country has its nationwide holidays, and those that at
    least half of its regions keep, as three of the United Kingdom's four keep Easter Monday.
    """
    country, _, region = place.upper().partition("-")
    named, regions = _named_days(country, region or None, years)
    if not region and years:
        keepers = defaultdict(set)
        for other in regions:
            for holiday in _named_days(country, other, years)[0]:
                keepers[holiday].add(other)
        named |= {holiday for holiday, keeping in keepers.items() if 2 * len(keeping) >= len(regions)}
    return sorted(named)


def _named_days(country: str, region: str | None, years: Sequence[int]) -> tuple[set[tuple[date, str]], Sequence[str]]:
    """With the codes of the country's regions. A holiday keeps its name in a year for which its date is estimated."""
    import holidays  # slow to import, and seldom wanted

    try:
        calendar = holidays.country_holidays(country, subdiv=region, years=years, language="en_US")
    except (NotImplementedError, TypeError):
        raise LookupError(country) from None
    named = {(day, name.removesuffix(" (estimated)")) for day in calendar for name in calendar.get_list(day)}
    return named, calendar.subdivisions
