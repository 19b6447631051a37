-- One row per series and name of special dates that it flew on.
select
    series_id,
    special,
    count(distinct departure_date) as departures,
    min(departure_date) as first_departure,
    max(departure_date) as last_departure
from bookings
where special is not null
group by series_id, special
order by series_id, first_departure
