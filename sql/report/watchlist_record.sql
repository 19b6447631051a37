-- One row per list of the watchlist: how often what it foretells came true on the flown departures that it would have
-- listed, and on all those that were forecast again, which is the base rate. One that had sold out already is left out.
with outcomes as (
    select
        past_forecasts.watch,
        flown.capacity - flown.bookings as empty_seats,
        unnest(['unusually_empty', 'empty', 'selling_out']) as watch_list,
        unnest([
            empty_seats - past_forecasts.usual_empty_seats >= $empty_share * flown.capacity,
            empty_seats >= $empty_share * flown.capacity,
            coalesce(flown.sold_out_days_before >= $early_days, false)
        ]) as is_true
    from past_forecasts
    inner join flown
        on past_forecasts.series_id = flown.series_id and past_forecasts.departure_date = flown.departure_date
    where past_forecasts.early_sell_out_chance is not null
)

select
    watch_list,
    count(*) as forecasts,
    count(*) filter (where watch = watch_list) as listed,
    avg(is_true::integer) filter (where watch = watch_list) as hit_rate,
    avg(is_true::integer) as base_rate
from outcomes
where is_true is not null
group by watch_list
order by list_position(['unusually_empty', 'empty', 'selling_out'], watch_list)
