-- One row per departure and class: the same, with the class's mean fare where it sold nothing and has none.
-- `is_void` marks a class that never sold and never had a fare, and whose absence leaves the others' limits alone.
with classes as (
    select
        series_id,
        class_id,
        round(avg(fare), 6) as usual_fare,
        bool_and(bookings = 0) as is_unsold,
        coalesce(max(protection), 0) > 0 and $is_per_class as holds_seats,
        max(booking_limit) as highest_limit
    from staged
    group by series_id, class_id
),

judged as (
    select
        *,
        coalesce(highest_limit > max(highest_limit) filter (where usual_fare is not null) over series, false) as is_top
    from classes
    window series as (partition by series_id)
)

select
    staged.* exclude (fare),
    coalesce(staged.fare, if(staged.bookings = 0, judged.usual_fare, null)) as fare,
    coalesce(judged.is_unsold and judged.usual_fare is null and not (judged.is_top or judged.holds_seats), false)
        as is_void
from staged
inner join judged on staged.series_id = judged.series_id and staged.class_id = judged.class_id
