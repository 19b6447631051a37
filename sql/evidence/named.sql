-- One row per departure and nest, with the series' identifiers, as the analyst sees it: evidence.sql where limits are
-- fixed, and first_refusals.sql where they move.
with events as (
    select
        *,
        false as is_moving
    from nest_events
    union all by name
    select
        *,
        true as is_moving
    from first_refusals
)

select
    series.series_id,
    series.carrier,
    series.flight,
    series.origin,
    series.destination,
    series.cabin,
    events.* exclude (series_id, is_moving),
    series.control
from events
inner join series on events.series_id = series.series_id and events.is_moving = (series.control = 'moving')
