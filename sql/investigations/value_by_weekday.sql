-- A held seat's value against the fare refused under moving limits, one row per ISO weekday and nest.
-- flight: only this flight
-- nest: only this nest
select
    isodow(departure_date) as weekday,
    nest,
    count(*) filter (where is_refused) as refusals,
    round(avg(is_closed::integer), 3) as reached_share,
    round(avg(seat_value) filter (where is_refused), 2) as seat_value,
    round(avg(next_fare) filter (where is_refused), 2) as next_fare
from checkpoint_evidence
where ($flight is null or flight = $flight) and ($nest is null or nest = $nest::integer)
group by weekday, nest
order by weekday, nest
