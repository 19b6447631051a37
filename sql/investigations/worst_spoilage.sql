-- The departures that flew most seats empty although they had turned requests away.
-- flight: only this flight
-- top = 20: how many departures
with flown as (
    select
        series_id,
        departure_date,
        max(capacity) as capacity,
        sum(bookings)::integer as seats_sold,
        sum(estimated_demand - bookings) as spill_seats
    from bookings
    where ($flight is null or flight = $flight) and estimated_demand is not null
    group by series_id, departure_date
)

select
    series.series,
    flown.departure_date,
    flown.capacity,
    flown.seats_sold,
    flown.spill_seats,
    least(greatest(flown.capacity - flown.seats_sold, 0), flown.spill_seats) as spoilage_seats
from flown
inner join series on flown.series_id = series.series_id
order by spoilage_seats desc, series.series asc, flown.departure_date asc
limit $top::integer
