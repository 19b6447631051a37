-- One row per series, ISO weekday and nest: what its last seat earned, beside the fare turned away. Reads `evidence`.
select
    series_id,
    isodow(departure_date)::integer as weekday,
    nest,
    count(*) as departures,
    avg(last_seat_value) as last_seat_value,
    avg(next_fare) as next_fare
from evidence
where last_seat_value is not null
group by series_id, weekday, nest
order by series_id, weekday, nest
