-- One row per departure, checkpoint and class: booking records as snapshots.
-- Each departure gets the checkpoints that are `wanted` for it, and one at departure that holds every record.
-- For departures still on sale, that last one is on the day $today instead, and later cancellations have not happened.
-- `bookings` are those made before the checkpoint, and `bookings_by_night` those made by the end of its day.
-- A booking that was cancelled at an unknown time is never on hand.
with moments as (
    select
        series_id,
        day,
        days_before,
        false as is_last
    from wanted
    where days_before > coalesce(day - $today, 0)
    union
    select
        series_id,
        day,
        coalesce(day - $today, 0) as days_before,
        true as is_last
    from finals
),

events as (
    select
        series_id,
        day,
        class_id,
        days_before,
        group_bookings,
        bookings as seats
    from staged
    where not (is_cancelled and bookings > 0 and cancelled_days_before is null)
    union all
    select
        series_id,
        day,
        class_id,
        least(cancelled_days_before, days_before) as days_before,
        group_bookings,
        -bookings as seats
    from staged
    where
        is_cancelled and bookings > 0
        and coalesce(day - ceil(cancelled_days_before) <= $today, cancelled_days_before is not null)
),

sales as (
    select
        series_id,
        day,
        class_id,
        days_before,
        sum(seats) as seats,
        sum(greatest(-seats, 0)) as cancelled_seats,
        sum(if(group_bookings = 1, seats, sign(seats) * group_bookings)) as group_seats
    from events
    group by series_id, day, class_id, days_before
),

placed as (
    select
        sales.* exclude (days_before),
        moments.days_before,
        moments.is_last or sales.days_before > moments.days_before as is_before,
        moments.is_last or ceil(sales.days_before) >= ceil(moments.days_before) as is_by_night
    from moments
    inner join sales on moments.series_id = sales.series_id and moments.day = sales.day
),

counted as (
    select
        series_id,
        day,
        days_before,
        class_id,
        sum(if(is_before, seats, 0)) as bookings,
        sum(if(is_by_night, seats, 0)) as bookings_by_night,
        sum(if(is_before, cancelled_seats, 0)) as cancelled,
        sum(if(is_by_night, cancelled_seats, 0)) as cancelled_by_night,
        sum(if(is_before, group_seats, 0)) as group_bookings
    from placed
    group by series_id, day, days_before, class_id
)

select
    finals.* exclude (bookings, group_bookings),
    moments.days_before::double as days_before,
    greatest(coalesce(counted.bookings, 0), 0)::integer as bookings,
    greatest(coalesce(counted.bookings_by_night, 0), 0)::integer as bookings_by_night,
    greatest(coalesce(counted.group_bookings, 0), 0)::integer as group_bookings,
    coalesce(counted.cancelled, 0)::integer as cancelled,
    coalesce(counted.cancelled_by_night, 0)::integer as cancelled_by_night
from finals
inner join moments on finals.series_id = moments.series_id and finals.day = moments.day
left join counted
    on
        finals.series_id = counted.series_id
        and finals.day = counted.day
        and finals.class_id = counted.class_id
        and moments.days_before = counted.days_before
