-- Changes of fixed protection level from one week to the next, latest first.
-- flight: only this flight
-- seats = 1: least change to show
-- top = 50: how many changes
with compared as (
    select
        series_id,
        departure_date,
        class_rank,
        fare_class,
        protection,
        lag(protection) over (partition by series_id, class_rank, isodow(departure_date) order by departure_date)
            as protection_before
    from bookings
    where $flight is null or flight = $flight
)

select
    series.series,
    compared.departure_date,
    compared.fare_class,
    compared.protection_before,
    compared.protection
from compared
inner join series on compared.series_id = series.series_id
where series.control = 'fixed' and abs(compared.protection - compared.protection_before) >= $seats::integer
order by compared.departure_date desc, series.series asc, compared.class_rank asc
limit $top::integer
