-- One row per band of days before departure: how earlier nights' forecasts turned out.
-- A forecast that was repeated from night to night on the same snapshot counts once.
with flown as (
    select
        *,
        case when days_before <= 7 then 1 when days_before <= 28 then 8 else 29 end as first_day
    from forecasts
    where final_bookings is not null
    qualify row_number() over (partition by series_id, departure_date, days_before order by as_of) = 1
)

select
    min(days_before) as least_days,
    max(days_before) as most_days,
    count(*) as forecasts,
    avg(abs(forecast_bookings - final_bookings)) as mean_error,
    avg(forecast_bookings - final_bookings) as bias,
    avg((final_bookings between forecast_low and forecast_high)::integer) as covered
from flown
group by first_day
order by first_day
