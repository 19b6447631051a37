-- One row per series, class and day before departure: the rises and falls in bookings between snapshots.
-- Every fifth day of departure is enough for a share, and covers all weekdays.
with steps as (
    select
        series_id,
        class_id,
        days_before,
        bookings - lag(bookings, 1, 0) over (partition by series_id, day, class_id order by days_before desc) as step
    from staged
    where day % 5 = 0
)

select
    series_id,
    class_id,
    ceil(days_before) as days_before,
    sum(greatest(step, 0))::double as sold,
    sum(greatest(-step, 0))::double as cancelled,
    0.0::double as undated
from steps
group by series_id, class_id, ceil(days_before)
