-- Equations (39) and (40) for any slice of fixed limits, one row per nest. fill_exceeded lies between the bounds.
-- carrier: only this carrier
-- flight: only this flight
-- origin: only this origin
-- destination: only this destination
-- cabin: only this cabin
-- weekday: only this ISO weekday, 1 to 7
-- first: first departure date
-- last: last departure date
select
    nest,
    count(*) as departures,
    round(avg(fare_ratio), 3) as fare_ratio,
    round(avg(is_reached::integer), 3) as fill_reached,
    round(avg(coalesce(is_exceeded, false)::integer), 3) as exceeded_at_least,
    round(avg(coalesce(is_exceeded, true)::integer), 3) as exceeded_at_most,
    round(avg(last_seat_value), 2) as last_seat_value,
    round(avg(next_fare), 2) as next_fare
from evidence
where
    not is_replayed
    and ($carrier is null or carrier = $carrier)
    and ($flight is null or flight = $flight)
    and ($origin is null or origin = $origin)
    and ($destination is null or destination = $destination)
    and ($cabin is null or cabin = $cabin)
    and ($weekday is null or isodow(departure_date) = $weekday::integer)
    and ($first is null or departure_date >= $first::date)
    and ($last is null or departure_date <= $last::date)
group by nest
order by nest
