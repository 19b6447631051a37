-- One row per row of sales per interval: the same with running totals, as a snapshot has them.
-- A copy of a row adds nothing, and gets the same totals, so it is found and counted as a snapshot's copy is.
with numbered as (
    select
        *,
        row_number() over (partition by series_id, day, class_id, days_before) = 1 as is_first,
        count(distinct days_before) over (partition by series_id, day, class_id) as class_intervals,
        count(distinct days_before) over (partition by series_id, day) as departure_intervals,
        min(bookings) over copies <> max(bookings) over copies as is_conflict
    from staged
    window copies as (partition by series_id, day, class_id, days_before)
)

select
    * exclude (
        is_first, class_intervals, departure_intervals, is_conflict,
        bookings, cancelled, no_shows, group_bookings, revenue, problem
    ),
    sum(bookings * is_first::integer) over so_far::integer as bookings,
    sum(cancelled * is_first::integer) over so_far::integer as cancelled,
    sum(no_shows * is_first::integer) over so_far::integer as no_shows,
    sum(group_bookings * is_first::integer) over so_far::integer as group_bookings,
    sum(revenue * is_first::integer) over so_far as revenue,
    coalesce(
        problem,
        case
            when bookings is null then 'bookings is empty in an interval'
            when is_conflict then 'an interval has rows that disagree (if each is a booking, set grain = "records")'
            when class_intervals < departure_intervals
                then 'a class lacks an interval (if those without sales are left out, set grain = "records")'
        end
    ) as problem
from numbered
window so_far as (partition by series_id, day, class_id order by days_before desc)
