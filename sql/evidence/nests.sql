-- One row per series and nest: (39) and (40) beside the fare ratio, and the seat values. Reads `evidence`.
--
-- Everything here is counted. Where a nest had no seat to spare, bookings cannot tell a tie from more demand, so the
-- paper's probability is bounded, and the next seat's value is not seen. monitor/verdict/nests.py fills those in.
select
    series_id,
    nest,
    count(*) as departures,
    avg(protection) as protection,
    avg(fare_ratio) as fare_ratio,
    avg(is_reached::integer) as fill_reached,
    avg(coalesce(is_exceeded, false)::integer) as exceeded_at_least,
    avg(coalesce(is_exceeded, is_reached)::integer) as exceeded_at_most,
    avg(next_fare) as next_fare,
    count(last_seat_value) as valued_departures,
    avg(last_seat_value) as last_seat_value,
    stddev_pop(last_seat_value) as last_seat_value_sd,
    count(next_seat_value) / count(*) as next_seen_share,
    count(coalesce(next_seat_value, last_seat_value)) / count(*) as next_or_last_share,
    avg(coalesce(next_seat_value, last_seat_value)) as next_or_last_value
from evidence
group by series_id, nest
order by series_id, nest
