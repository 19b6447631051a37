-- One row per snapshot of a leg that is run by bid prices: its classes added up, under the class $all_classes.
-- Its fare is the departure's last revenue over its last bookings, and 0 on a leg that has no revenue and no fares.
-- Each copy of a row gives a copy of its snapshot, so that copies are counted as in any other archive.
with classes as (
    select
        series_id,
        day,
        days_before,
        class_id,
        count(*) - 1 as copy_count,
        min(bookings) < max(bookings) or min(revenue) < max(revenue) as is_conflict,
        max(bookings) as bookings,
        max(capacity) as capacity,
        max(cancelled) as cancelled,
        max(no_shows) as no_shows,
        max(group_bookings) as group_bookings,
        max(bid_price) as bid_price,
        max(revenue) as revenue,
        nullif(max(fare), 0) as fare,
        max(currency_id) as currency_id,
        min(problem) as problem
    from staged
    group by series_id, day, days_before, class_id
),

spans as (
    select
        series_id,
        day,
        max(days_before) as first_days_before,
        min(days_before) as last_days_before
    from classes
    group by series_id, day, class_id
),

snapshots as (
    select
        series_id,
        day,
        days_before,
        count(*) as class_count,
        sum(copy_count)::bigint as copy_count,
        sum(bookings)::integer as bookings,
        max(capacity) as capacity,
        sum(cancelled)::integer as cancelled,
        sum(no_shows)::integer as no_shows,
        sum(group_bookings)::integer as group_bookings,
        max(bid_price) as bid_price,
        max(currency_id) as currency_id,
        case
            when count(revenue) = 0 then if(bool_or(bookings > 0 and fare is null), null, sum(bookings * fare))
            -- The same revenue beside different bookings is the whole leg's, repeated on each class.
            when min(revenue) = max(revenue) and min(bookings) < max(bookings) then max(revenue)
            else sum(revenue)
        end as revenue,
        coalesce(
            min(problem),
            case
                when bool_or(is_conflict) then 'a snapshot has rows that disagree'
                when min(capacity) < max(capacity) then 'capacity differs between classes'
            end
        ) as problem
    from classes
    group by series_id, day, days_before
),

-- A snapshot that lacks a class which an earlier and a later one have would understate the bookings. It is missed.
whole as (
    select snapshots.*
    from snapshots
    where snapshots.class_count >= (
        select count(*)
        from spans
        where
            spans.series_id = snapshots.series_id
            and spans.day = snapshots.day
            and snapshots.days_before between spans.last_days_before and spans.first_days_before
    )
),

priced as (
    select
        *,
        coalesce(max(revenue) over (partition by series_id) > 0, false) as has_revenue,
        arg_min(revenue / nullif(bookings, 0), days_before) over (partition by series_id, day) as fare
    from whole
)

select
    priced.* exclude (class_count, copy_count, revenue, has_revenue, fare),
    $all_classes as class_id,
    $no_limit as booking_limit,
    if(priced.has_revenue, priced.fare, 0) as fare
from priced
cross join range(priced.copy_count + 1)
order by priced.series_id asc, priced.day asc, priced.days_before desc
