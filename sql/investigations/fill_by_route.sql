-- Fill rate against the fare ratio under fixed limits, one row per route and nest.
-- flight: only this flight
-- nest: only this nest
select
    concat_ws('-', origin, destination) as route,
    nest,
    count(*) as departures,
    round(avg(fare_ratio), 3) as fare_ratio,
    round(avg(is_reached::integer), 3) as fill_reached,
    round(avg(is_reached::integer - fare_ratio), 3) as gap
from evidence
where not is_replayed and ($flight is null or flight = $flight) and ($nest is null or nest = $nest::integer)
group by route, nest
order by route, nest
