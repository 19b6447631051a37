-- The departures that turned away most dear demand: requests for classes above the cheapest that sold.
-- flight: only this flight
-- top = 20: how many departures
with classes as (
    select
        *,
        estimated_demand - bookings as spill_seats,
        class_rank < max(class_rank) filter (where bookings > 0) over (partition by series_id, departure_date)
            as is_dearer
    from bookings
    where ($flight is null or flight = $flight) and estimated_demand is not null
)

select
    series.series,
    classes.departure_date,
    series.currency,
    max(classes.capacity) as capacity,
    sum(classes.bookings)::integer as seats_sold,
    sum(classes.spill_seats) as spill_seats,
    sum(if(classes.is_dearer, classes.spill_seats, 0)) as dearer_spill_seats,
    round(sum(if(classes.is_dearer, classes.spill_seats * classes.fare, 0))) as dearer_spill_value
from classes
inner join series on classes.series_id = series.series_id
group by series.series, series.currency, classes.departure_date
order by dearer_spill_seats desc, series.series asc, classes.departure_date asc
limit $top::integer
