-- One row per departure and nest of a series with moving limits, in the columns of evidence.sql: the first checkpoint
-- at which the nest's limit was the one that turned customers away. The first, because how many follow depends on
-- what the seat turns out to be worth.
with firsts as (
    select
        series_id,
        departure_date,
        nest,
        arg_max(protection, days_before)::integer as protection,
        coalesce(arg_max(is_used, days_before) filter (where is_refused), false) as is_reached,
        arg_max(seat_value, days_before) filter (where is_refused) as last_seat_value,
        coalesce(arg_max(next_fare, days_before) filter (where is_refused), arg_max(next_fare, days_before))
            as next_fare
    from checkpoint_events
    group by series_id, departure_date, nest
),

cabins as (
    select
        series_id,
        departure_date,
        any_value(capacity) as capacity,
        arg_min(fare, class_rank) as top_fare
    from bookings
    group by series_id, departure_date
)

select
    firsts.series_id,
    firsts.departure_date,
    firsts.nest,
    firsts.protection,
    cabins.capacity,
    firsts.next_fare,
    firsts.is_reached,
    firsts.last_seat_value,
    null::boolean as is_exceeded,
    null::double as next_seat_value,
    firsts.next_fare / nullif(cabins.top_fare, 0) as fare_ratio
from firsts
inner join cabins on firsts.series_id = cabins.series_id and firsts.departure_date = cabins.departure_date
