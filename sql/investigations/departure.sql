-- One departure's bookings and cheapest open fare at each snapshot, beside those of its comparable departures.
-- flight: its flight; without it, every flight of the date
-- date: its date, as 2026-07-31; without it, the latest flown
select
    series.series,
    curves.departure_date,
    curves.days_before,
    curves.bookings::integer as bookings,
    round(curves.usual_low) as usual_low,
    round(curves.usual) as usual,
    round(curves.usual_high) as usual_high,
    curves.fare,
    curves.usual_fare
from curves
inner join series on curves.series_id = series.series_id
where
    curves.is_seen
    and ($flight is null or $flight in (curves.flight, series.flight))
    and curves.departure_date = coalesce($date::date, (select max(flown.departure_date) from flown))
order by series.series asc, curves.days_before desc
