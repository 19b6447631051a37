-- One row per departure and nest, with the series' identifiers, as the analyst sees it: first_refusals.sql for a
-- series that was audited by replay, and evidence.sql for the others. Without limits there is none.
with events as (
    select
        *,
        false as is_replayed
    from nest_events
    union all by name
    select
        *,
        true as is_replayed
    from first_refusals
)

select
    series.series_id,
    series.carrier,
    series.flight,
    series.origin,
    series.destination,
    series.cabin,
    events.* exclude (series_id, is_replayed),
    series.is_replayed
from events
inner join series on events.series_id = series.series_id and events.is_replayed = series.is_replayed
where series.control <> 'unknown'
