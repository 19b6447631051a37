-- One row per departure and checkpoint at which to count booking records: those of its limits, or else the usual ones.
with departures as (
    select distinct
        series_id,
        day
    from finals
),

usual as (
    select unnest([180, 90, 60, 42, 28, 21, 14, 10, 7, 4, 2]) as days_before
    where not $by_checkpoint
)

select
    departures.series_id,
    departures.day,
    joined.days_before
from departures
inner join links on departures.series_id = links.series_id
inner join joined on links.joined_id = joined.series_id and if($by_day, departures.day, 0) = coalesce(joined.day, 0)
where $by_checkpoint
union
select
    departures.series_id,
    departures.day,
    usual.days_before
from departures
cross join usual
