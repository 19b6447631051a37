-- One row per departure, checkpoint and class: booking records as the snapshots that go with limits by checkpoint.
-- Each departure gets the checkpoints of its limits, and one at departure that holds every record.
-- `bookings` are those made before the checkpoint, and `bookings_by_night` those made by the end of its day.
with moments as (
    select distinct
        departures.series_id,
        departures.day,
        greatest(side.days_before, 0) as days_before
    from (select distinct
        series_id,
        day
    from finals) as departures
    inner join links on departures.series_id = links.series_id
    inner join side on links.side_id = side.series_id and if($by_day, departures.day, 0) = coalesce(side.day, 0)
    union
    select
        series_id,
        day,
        0 as days_before
    from finals
),

sales as (
    select
        series_id,
        day,
        class_id,
        days_before,
        sum(if(is_cancelled and bookings > 0, 0, bookings)) as seats,
        sum(greatest(-bookings, 0)) as cancelled_seats
    from staged
    group by series_id, day, class_id, days_before
),

counted as (
    select
        moments.series_id,
        moments.day,
        moments.days_before,
        sales.class_id,
        sum(if(moments.days_before = 0 or sales.days_before > moments.days_before, sales.seats, 0)) as bookings,
        sum(if(moments.days_before = 0 or ceil(sales.days_before) >= ceil(moments.days_before), sales.seats, 0))
            as bookings_by_night,
        sum(if(moments.days_before = 0 or sales.days_before > moments.days_before, sales.cancelled_seats, 0))
            as cancelled,
        sum(if(
            moments.days_before = 0 or ceil(sales.days_before) >= ceil(moments.days_before), sales.cancelled_seats, 0
        )) as cancelled_by_night
    from moments
    inner join sales on moments.series_id = sales.series_id and moments.day = sales.day
    group by moments.series_id, moments.day, moments.days_before, sales.class_id
)

select
    finals.* exclude (bookings),
    moments.days_before::double as days_before,
    greatest(coalesce(counted.bookings, 0), 0)::integer as bookings,
    greatest(coalesce(counted.bookings_by_night, 0), 0)::integer as bookings_by_night,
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
