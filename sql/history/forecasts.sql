-- One row per as-of date and departure: the earlier nights' forecasts with tonight's in place of any for the same
-- date, and the final bookings of those that have flown since. A renumbered flight's are under today's id.
with nights as (
    select earlier.* replace (coalesce(heads.head_id, earlier.series_id) as series_id)  -- noqa: AL03
    from earlier
    left join heads on earlier.series_id = heads.series_id
    where earlier.as_of <> $as_of and earlier.departure_date > $keep_after
    union all by name
    select
        series_id,
        carrier,
        flight,
        origin,
        destination,
        cabin,
        departure_date,
        days_before,
        bookings,
        forecast_bookings,
        forecast_low,
        forecast_high,
        sell_out_chance,
        alert,
        $as_of::date as as_of
    from outlook
    where forecast_bookings is not null
),

flown as (
    select
        series_id,
        departure_date,
        sum(bookings)::integer as final_bookings
    from bookings
    where departure_date >= (select min(earlier.departure_date) from earlier)
    group by series_id, departure_date
)

select
    nights.* exclude (final_bookings),
    coalesce(flown.final_bookings, nights.final_bookings) as final_bookings
from nights
left join flown on nights.series_id = flown.series_id and nights.departure_date = flown.departure_date
order by nights.series_id, nights.departure_date, nights.as_of
