-- One row per departure of one nest: its fill rate and fare ratio over the 28 departures around it.
select
    departure_date,
    avg(is_reached::integer) over nearby as fill_reached,
    avg(fare_ratio) over nearby as fare_ratio
from nest_events
where series_id = $series_id and nest = $nest
window nearby as (order by departure_date rows between 14 preceding and 13 following)
order by departure_date
