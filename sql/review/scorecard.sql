-- One row per series and month in which it flew. In `changes` each series is a scope of its own.
select
    changes.* exclude (scope_id),
    series.carrier,
    series.flight,
    series.origin,
    series.destination,
    series.cabin
from changes
inner join series on changes.series_id = series.series_id
order by changes.series_id, changes.month
