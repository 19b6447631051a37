-- One row per row of an archive that has availability and no capacity: the same with the most seats that its
-- departure ever had booked and on sale together. Capped availability does not show them.
with classes as (
    select
        series_id,
        day,
        days_before,
        max(bookings) as bookings,
        max(available) as available
    from staged
    group by series_id, day, days_before, class_id
),

moments as (
    select
        series_id,
        day,
        max(available) as available,
        sum(bookings) + max(available) as seats
    from classes
    group by series_id, day, days_before
),

departures as (
    select
        series_id,
        day,
        if(max(max(available)) over (partition by series_id) > $cap, max(seats), null)::integer as seats
    from moments
    group by series_id, day
)

select
    staged.* exclude (capacity),
    coalesce(staged.capacity, departures.seats) as capacity
from staged
inner join departures on staged.series_id = departures.series_id and staged.day = departures.day
