-- One row per class of each departure to act on, or oversold or swapped, by rank.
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
    upcoming.advised_limit as booking_limit,
    upcoming.departure_date,
    outlook.alert,
    outlook.instruction,
    upcoming.departure_date - upcoming.days_before as snapshot_date
from upcoming
inner join outlook on upcoming.series_id = outlook.series_id and upcoming.departure_date = outlook.departure_date
where outlook.is_listed or outlook.alert in ('oversold', 'swapped')
order by outlook.rank, upcoming.class_rank
