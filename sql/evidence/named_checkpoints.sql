-- One row per departure, checkpoint and nest: checkpoint_events.sql with the series' identifiers.
select
    series.series_id,
    series.carrier,
    series.flight,
    series.origin,
    series.destination,
    series.cabin,
    checkpoint_events.* exclude (series_id)
from checkpoint_events
inner join series on checkpoint_events.series_id = series.series_id
