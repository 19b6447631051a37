-- One row per series and reason for which some of its departures get neither limits nor a step, the soonest first.
select
    series.series,
    series.page,
    outlook.withheld,
    outlook.withheld_detail,
    list(outlook.departure_date order by outlook.departure_date) as dates,
    max(outlook.snapshot_date) as snapshot_date
from outlook
inner join series on outlook.series_id = series.series_id
where outlook.withheld is not null and outlook.cheapest_advised is null
group by series.series, series.page, outlook.withheld, outlook.withheld_detail
order by min(outlook.departure_date), series.series, outlook.withheld
