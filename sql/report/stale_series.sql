-- One row per series with departures on sale: how many of them are stale, and the newest snapshot of any.
select
    series.series,
    count(*) as departures,
    count(*) filter (where outlook.withheld = 'stale') as stale,
    max(outlook.snapshot_date) as newest
from outlook
inner join series on outlook.series_id = series.series_id
group by series.series_id, series.series
order by newest, series.series
