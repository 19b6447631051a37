-- One row per nest: the counted figures on a series' page.
select
    nest,
    count(*) as departures,
    avg(fare_ratio) as fare_ratio,
    avg(is_reached::integer) as fill_reached,
    avg(last_seat_value) as last_seat_value,
    avg(next_fare) as next_fare
from evidence
where series_id = $series_id and departure_date >= $since
group by nest
order by nest
