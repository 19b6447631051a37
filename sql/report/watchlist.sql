-- One row per departure on sale that has a forecast, list by list. `watch_rank` is its place on its list: by forecast
-- empty seats, or by the chance of selling out early.
select
    outlook.series_id,
    outlook.watch,
    case
        when outlook.watch is not null
            then row_number() over (
                partition by outlook.watch
                order by
                    if(outlook.watch = 'selling_out', outlook.early_sell_out_chance, outlook.forecast_empty_seats) desc,
                    outlook.departure_date asc,
                    series.series asc
            )
    end as watch_rank,
    outlook.carrier,
    outlook.flight,
    outlook.origin,
    outlook.destination,
    outlook.cabin,
    outlook.departure_date,
    outlook.snapshot_date,
    outlook.days_before,
    outlook.capacity,
    outlook.bookings,
    outlook.usual_on_hand,
    outlook.forecast_bookings,
    outlook.forecast_low,
    outlook.forecast_high,
    outlook.forecast_empty_seats,
    outlook.usual_empty_seats,
    outlook.sell_out_chance,
    outlook.early_sell_out_chance,
    outlook.fare_now,
    outlook.usual_fare,
    outlook.special,
    series.currency
from outlook
inner join series on outlook.series_id = series.series_id
where outlook.forecast_empty_seats is not null
order by
    list_position(['unusually_empty', 'empty', 'selling_out'], outlook.watch) asc nulls last,
    watch_rank asc,
    outlook.departure_date asc,
    series.series asc
