-- One row per class: the counted figures on the page of a series without limits.
select
    fare_class,
    count(*) as departures,
    avg(bookings) as bookings_mean,
    avg(censored::integer) as censored_share
from bookings
where series_id = $series_id and departure_date >= $since and special is null
group by fare_class, class_rank
order by class_rank
