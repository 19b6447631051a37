-- One row: the counts that tell class rows, snapshots, sales per interval and booking records apart.
with moments as (
    select
        series_id,
        day,
        class_id,
        days_before,
        count(*) as row_count,
        count_if(bookings < 0) as negative_count,
        count_if(bookings = 0) as zero_count,
        sum(bookings) as seats,
        max(bookings) as most_seats,
        min(bookings) < max(bookings) as is_changed,
        max(coalesce(capacity, booking_limit)) as capacity
    from staged
    group by series_id, day, class_id, days_before
),

steps as (
    select
        *,
        lag(most_seats) over (partition by series_id, day, class_id order by days_before desc) as held_seats
    from moments
),

departures as (
    select
        count(*) as moment_count,
        count_if(held_seats is null) as class_count,
        count_if(is_changed) as changed_count,
        sum(row_count) as row_count,
        sum(negative_count) as negative_count,
        sum(zero_count) as zero_count,
        sum(seats) as seats,
        sum(most_seats) as summed_seats,
        sum(held_seats) as held_seats,
        sum(greatest(most_seats - held_seats, 0)) as rise_seats,
        sum(greatest(held_seats - most_seats, 0)) as fall_seats,
        coalesce(max(capacity), $capacity) as capacity
    from steps
    group by series_id, day
)

select
    sum(moment_count)::bigint as moment_count,
    sum(class_count)::bigint as class_count,
    coalesce(sum(changed_count), 0)::bigint as changed_count,
    sum(row_count)::bigint as row_count,
    sum(negative_count)::bigint as negative_count,
    sum(zero_count)::bigint as zero_count,
    coalesce(sum(seats) / sum(row_count), 0) as mean_seats,
    coalesce(sum(held_seats), 0)::bigint as held_seats,
    coalesce(sum(rise_seats), 0)::bigint as rise_seats,
    coalesce(sum(fall_seats), 0)::bigint as fall_seats,
    count(*) as departure_count,
    coalesce(count_if(summed_seats > capacity), 0)::bigint as overflow_count,
    coalesce(count_if(summed_seats = capacity and held_seats > 0), 0)::bigint as full_count
from departures
