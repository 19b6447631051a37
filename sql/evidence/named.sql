-- One row per departure and nest: evidence.sql with the series' identifiers, as the analyst sees it.
select
    series.series_id,
    series.carrier,
    series.flight,
    series.origin,
    series.destination,
    series.cabin,
    nest_events.* exclude (series_id)
from nest_events
inner join series on nest_events.series_id = series.series_id
