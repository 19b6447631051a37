-- One row per departure and class. Exact duplicates count once; rows that disagree get a problem.
with signed as (
    select
        *,
        hash(
            fare, currency_id, bookings, capacity, protection, booking_limit, class_rank, demand, closed,
            available, cancelled, no_shows, group_bookings
        ) as signature
    from staged
)

select
    series_id,
    day,
    class_id,
    any_value(fare) as fare,
    any_value(currency_id) as currency_id,
    any_value(bookings) as bookings,
    any_value(capacity) as capacity,
    any_value(protection) as protection,
    any_value(booking_limit) as booking_limit,
    any_value(available) as available,
    any_value(class_rank) as class_rank,
    any_value(demand) as demand,
    any_value(closed) as closed,
    any_value(cancelled) as cancelled,
    any_value(no_shows) as no_shows,
    any_value(group_bookings) as group_bookings,
    count(*) - 1 as duplicates,
    case
        when min(signature) <> max(signature)
            then 'a class has rows that disagree (if each row is one booking, set grain = "records")'
    end as problem
from signed
group by series_id, day, class_id
