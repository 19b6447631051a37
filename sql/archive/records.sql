-- One row per departure and class, from booking records. A class with no records sold zero.
-- A negative count takes seats back; a positive count with a cancelled status is a booking that no longer stands.
-- A 1 under no_shows or group_bookings is a yes, and covers the whole record.
with counted as (
    select
        *,
        if(is_cancelled and bookings > 0, 0, bookings) as seats
    from staged
),

sold as (
    select
        series_id,
        day,
        class_id,
        count(*) as records,
        sum(seats)::integer as bookings,
        round(sum(fare * seats) filter (where seats > 0) / sum(seats) filter (where seats > 0 and fare is not null), 6)
            as fare,
        min(currency_id) as currency_id,
        min(currency_id) <> max(currency_id) as is_mixed,
        arg_min(capacity, coalesce(days_before, 0)) as capacity,
        arg_min(protection, coalesce(days_before, 0)) as protection,
        arg_min(booking_limit, coalesce(days_before, 0)) as booking_limit,
        max(class_rank) as class_rank,
        max(advance_purchase) as advance_purchase,
        sum(if(no_shows = 1, seats, sign(seats) * no_shows))::integer as no_shows,
        sum(if(group_bookings = 1, seats, sign(seats) * group_bookings))::integer as group_bookings
    from counted
    group by series_id, day, class_id
),

-- What a class with no records takes over from its other departures: a limit only if that never varies.
usual as (
    select
        series_id,
        class_id,
        round(avg(fare), 6) as fare,
        max(class_rank) as class_rank,
        if(min(protection) = max(protection), min(protection), null) as protection,
        if(min(booking_limit) = max(booking_limit), min(booking_limit), null) as booking_limit
    from sold
    group by series_id, class_id
),

listed as (
    select
        links.series_id,
        joined.day,
        joined.class_id
    from joined
    inner join links on joined.series_id = links.joined_id
),

classes as (
    select
        series_id,
        class_id,
        bool_or(is_listed) as is_listed
    from (
        select
            series_id,
            class_id,
            false as is_listed
        from usual
        union all
        select
            series_id,
            class_id,
            true as is_listed
        from listed
    ) as mentioned
    group by series_id, class_id
),

spans as (
    select
        series_id,
        min(day) as first_day,
        max(day) as last_day
    from sold
    group by series_id
),

departures as (
    select
        series_id,
        day
    from sold
    union
    select
        listed.series_id,
        listed.day
    from listed
    inner join spans on listed.series_id = spans.series_id and listed.day between spans.first_day and spans.last_day
)

select
    departures.series_id,
    departures.day,
    classes.class_id,
    classes.is_listed,
    sold.currency_id,
    sold.capacity,
    sold.advance_purchase,
    sold.no_shows,
    sold.group_bookings,
    null::integer as demand,
    null::integer as available,
    null::boolean as closed,
    coalesce(sold.records, 0) as records,
    coalesce(sold.bookings, 0) as bookings,
    coalesce(sold.fare, usual.fare) as fare,
    coalesce(sold.protection, usual.protection) as protection,
    coalesce(sold.booking_limit, usual.booking_limit) as booking_limit,
    coalesce(sold.class_rank, usual.class_rank) as class_rank,
    case when sold.is_mixed then 'a class has fares in more than one currency' end as problem
from departures
inner join classes on departures.series_id = classes.series_id
left join sold
    on departures.series_id = sold.series_id and departures.day = sold.day and classes.class_id = sold.class_id
left join usual on classes.series_id = usual.series_id and classes.class_id = usual.class_id
