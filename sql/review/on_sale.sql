-- One row per departure in `outlook`, as a subject of watchlist.sql, with its curve at its latest snapshot.
select
    outlook.series_id,
    outlook.series_id as compared_id,
    outlook.departure_date,
    outlook.days_before,
    outlook.capacity,
    outlook.forecast_bookings,
    outlook.sell_out_chance,
    outlook.place,
    (select max(flown.departure_date) from flown) as known_on,
    curves.fare as fare_now,
    curves.usual_fare,
    curves.usual as usual_on_hand,
    coalesce(curves.seats_left = 0, false) as is_sold_out
from outlook
left join curves
    on
        outlook.series_id = curves.series_id
        and outlook.departure_date = curves.departure_date
        and outlook.days_before = curves.days_before
