-- One row per class of each departure to act on, by rank.
select
    outlook.rank,
    upcoming.carrier,
    upcoming.flight,
    upcoming.origin,
    upcoming.destination,
    upcoming.cabin,
    upcoming.fare_class,
    upcoming.fare,
    upcoming.bookings,
    upcoming.current_limit as current_booking_limit,
    upcoming.booking_limit,
    upcoming.departure_date
from upcoming
inner join outlook on upcoming.series_id = outlook.series_id and upcoming.departure_date = outlook.departure_date
where outlook.is_listed
order by outlook.rank, upcoming.class_rank
