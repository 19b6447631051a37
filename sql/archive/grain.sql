-- One row: the counts that tell class rows, snapshots and booking records apart.
with moments as (
    select
        series_id,
        day,
        class_id,
        days_before,
        count(*) as row_count,
        count_if(bookings < 0) as negative_count,
        sum(bookings) as seats,
        max(bookings) as most_seats
    from staged
    group by series_id, day, class_id, days_before
),

steps as (
    select
        *,
        most_seats - lag(most_seats) over (partition by series_id, day, class_id order by days_before desc) as step
    from moments
)

select
    count(*) as moment_count,
    count_if(step is null)::bigint as class_count,
    sum(row_count)::bigint as row_count,
    sum(negative_count)::bigint as negative_count,
    coalesce(sum(seats) / sum(row_count), 0) as mean_seats,
    coalesce(sum(greatest(step, 0)), 0)::bigint as rise_seats,
    coalesce(sum(greatest(-step, 0)), 0)::bigint as fall_seats
from steps
