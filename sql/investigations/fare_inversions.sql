-- Classes that cost more than the class above them, one row per series and pair.
-- flight: only this flight
with pairs as (
    select
        series_id,
        departure_date,
        fare_class,
        fare,
        lag(fare_class) over nesting as class_above,
        lag(fare) over nesting as fare_above
    from bookings
    where $flight is null or flight = $flight
    window nesting as (partition by series_id, departure_date order by class_rank)
)

select
    series.series,
    pairs.class_above,
    pairs.fare_class,
    count(*) as departures,
    min(pairs.departure_date) as first_date,
    max(pairs.departure_date) as last_date,
    round(avg(pairs.fare - pairs.fare_above), 2) as mean_excess
from pairs
inner join series on pairs.series_id = series.series_id
where pairs.fare > pairs.fare_above
group by series.series, pairs.class_above, pairs.fare_class
order by departures desc, series.series asc, pairs.fare_class asc
