-- One row per row of `past_forecasts`, as a subject of watchlist.sql. It knows only what had flown by then.
select
    past_forecasts.series_id,
    past_forecasts.series_id as compared_id,
    past_forecasts.departure_date,
    past_forecasts.days_before,
    flown.capacity,
    past_forecasts.forecast_bookings,
    past_forecasts.sell_out_chance,
    past_forecasts.place,
    past_forecasts.departure_date - past_forecasts.days_before as known_on,
    coalesce(flown.sold_out_days_before >= past_forecasts.days_before, false) as is_sold_out
from past_forecasts
left join flown on past_forecasts.series_id = flown.series_id and past_forecasts.departure_date = flown.departure_date
