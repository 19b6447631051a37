-- One row per forecast in `subjects`, in their order: the seats that it leaves empty, its chance of selling out early,
-- and the list that this puts it on. The thresholds are named in review/watchlist.py.
--
--     early_sell_out_chance = sell_out_chance * (early sell-outs + 1/2) / (departures that flew full + 1)
--
-- The two counts are the flight's own, up to `known_on`. A departure that has sold out already is on no list.
with usual as (
    select
        series_id,
        departure_date,
        known_on,
        median(greatest(capacity - bookings, 0)) as usual_empty_seats
    from comparable
    group by series_id, departure_date, known_on
    having count(*) >= $fewest
),

sell_outs as (
    select
        series_id,
        departure_date,
        count(*) filter (where sold_out_days_before >= $early_days) over so_far as early,
        count(*) filter (where is_sold_out) over so_far as flew_full
    from flown
    where sold_out_days_before is not null
    window so_far as (partition by series_id order by departure_date)
),

measured as (
    select
        subjects.*,
        usual.usual_empty_seats,
        subjects.capacity - least(subjects.forecast_bookings, subjects.capacity) as forecast_empty_seats,
        case
            when subjects.is_sold_out then null
            when subjects.days_before <= $early_days then 0
            else least(subjects.sell_out_chance * coalesce((sell_outs.early + 0.5) / (sell_outs.flew_full + 1), 0.5), 1)
        end as early_sell_out_chance
    from subjects
    left join usual
        on
            subjects.series_id = usual.series_id
            and subjects.departure_date = usual.departure_date
            and subjects.known_on = usual.known_on
    asof left join sell_outs
        on subjects.series_id = sell_outs.series_id and subjects.known_on >= sell_outs.departure_date
)

select
    * replace (
        if(forecast_bookings is null, null, forecast_empty_seats) as forecast_empty_seats,
        if(forecast_bookings is null, null, early_sell_out_chance) as early_sell_out_chance
    ),
    case
        when forecast_bookings is null or is_sold_out then null
        when forecast_empty_seats - usual_empty_seats >= $empty_share * capacity then 'unusually_empty'
        when forecast_empty_seats >= $empty_share * capacity then 'empty'
        when early_sell_out_chance >= $least_chance then 'selling_out'
    end as watch
from measured
order by place
