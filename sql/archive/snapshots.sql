-- One row per departure and class, from snapshots of cumulative bookings.
--
-- A limit of 0 near departure is an advance-purchase rule, not a lack of seats. So the limit kept is the one at the
-- start of the last interval in which the class sold, and the class counts as closed only if it and the classes
-- below it reached its limit while it was on sale, or if it was shut and opened later.
with classes as (
    select
        series_id,
        class_id,
        row_number() over (
            partition by series_id order by max(class_rank), max(booking_limit) desc, avg(fare) desc, class_id
        )::integer as class_order
    from staged
    group by series_id, class_id
),

signed as (
    select
        staged.*,
        classes.class_order,
        hash(staged.bookings, staged.booking_limit, staged.protection, staged.available, staged.capacity, staged.fare)
            as signature
    from staged
    inner join classes on staged.series_id = classes.series_id and staged.class_id = classes.class_id
),

-- A second row for the same snapshot is a copy, and is left out of the running total.
marked as (
    select
        *,
        coalesce(days_before = lag(days_before) over history, false) as is_copy,
        lag(signature) over history as earlier_signature,
        lag(bookings, 1, 0) over history as earlier_bookings,
        lag(booking_limit) over history as earlier_limit
    from signed
    window history as (partition by series_id, day, class_order order by days_before desc)
),

nested as (
    select
        *,
        bookings > earlier_bookings and not is_copy as has_sold,
        sum(if(is_copy, 0, bookings)) over (partition by series_id, day, days_before order by class_order desc)
            as nested_bookings
    from marked
),

finals as (
    select
        series_id,
        day,
        class_id,
        min(days_before) as last_days_before,
        arg_min(bookings, days_before) as bookings,
        arg_min(capacity, days_before) as capacity,
        arg_min(class_rank, days_before) as class_rank,
        arg_min(demand, days_before) as demand,
        arg_min(no_shows, days_before) as no_shows,
        arg_min(group_bookings, days_before) as group_bookings,
        arg_min(currency_id, days_before) as currency_id,
        coalesce(arg_min(if(has_sold, fare, null), days_before), arg_min(fare, days_before)) as fare,
        coalesce(
            arg_min(if(has_sold, coalesce(nullif(earlier_limit, 0), nullif(booking_limit, 0)), null), days_before),
            arg_min(nullif(booking_limit, 0), days_before),
            if(max(booking_limit) = 0, max(if(has_sold, nested_bookings, 0))::integer, null)
        ) as booking_limit,
        bool_or(
            (booking_limit > 0 and (nested_bookings >= booking_limit or earlier_limit = 0 or closed))
            or (has_sold and booking_limit = 0 and nested_bookings >= earlier_limit)
        ) as closed,
        count_if(is_copy)::bigint as duplicates,
        min(coalesce(
            problem,
            case
                when days_before is null then 'a snapshot has no date'
                when bookings is null then 'bookings is empty in a snapshot'
                when bookings < 0 then 'bookings is negative in a snapshot'
                when is_copy and signature <> earlier_signature then 'a snapshot has rows that disagree'
            end
        )) as problem
    from nested
    group by series_id, day, class_id
),

-- A series that is captured at departure must have that snapshot; one captured weekly, a snapshot in the last week.
judged as (
    select
        *,
        last_days_before > if(
            avg((last_days_before <= 0)::integer) over (partition by series_id) >= 0.5, 0, 7
        ) as is_unfinished
    from finals
)

select
    series_id,
    day,
    class_id,
    fare,
    currency_id,
    bookings,
    capacity,
    booking_limit,
    class_rank,
    demand,
    no_shows,
    group_bookings,
    closed,
    duplicates,
    null::integer as protection,
    is_unfinished and day >= $last_seen_day as is_unflown,
    coalesce(problem, case when is_unfinished then 'the final snapshot of a class is missing' end) as problem
from judged
