-- One row per nest and checkpoint: the counted figures on the page of a series with moving limits.
select
    nest,
    days_before,
    count(*) as refused_departures,
    avg(seat_value) as seat_value,
    avg(next_fare) as next_fare
from checkpoint_evidence
where series_id = $series_id and departure_date >= $since and is_refused
group by nest, days_before
order by nest asc, days_before desc
