-- One row per departure of a leg and step from one snapshot with a bid price to the next snapshot.
--
-- A price rises when a step sells more than the system expected, and falls when it sells less. So the sales that the
-- system expected are those at which the price would have stood still: sales - change in price / slope. The slope is
-- the reduced major axis, sd(change in price) / sd(sales), of the steps from the same checkpoint.
--
-- Whether a step is counted depends on how it began, and never on how it ended, which would bias the change.
with priced as (
    select
        *,
        if(seats_left > 0 and isfinite(exported_price), exported_price, null) as open_price,
        max(open_price) over leg as top_price,
        arg_min(bookings, days_before) over (partition by series_id, departure_date) as final_bookings
    from snapshots
    window leg as (partition by series_id)
),

legs as (
    select
        series_id,
        min(open_price) as floor_price,
        -- A top price far above every other is a mark for "closed", such as 9999.
        max(open_price) filter (where open_price < top_price) as second_price,
        if(max(top_price) > 2 * greatest(second_price, max(fare)), max(top_price), null) as closed_price,
        coalesce(max(fare), quantile_disc(open_price, 0.99) filter (where open_price < top_price), 0) as seat_worth,
        avg(final_bookings) as usual_bookings
    from priced
    group by series_id
),

paired as (
    select
        priced.series_id,
        priced.departure_date,
        priced.days_before,
        priced.checkpoint,
        priced.is_judged,
        priced.bookings,
        legs.usual_bookings,
        legs.floor_price,
        legs.seat_worth * $least_price_share as least_price,
        nullif(priced.open_price, legs.closed_price) as bid_price,
        lead(priced.days_before) over in_time as next_days_before,
        lead(nullif(priced.open_price, legs.closed_price)) over in_time as next_bid_price,
        lead(priced.bookings) over in_time - priced.bookings as sales
    from priced
    inner join legs on priced.series_id = legs.series_id
    window in_time as (partition by priced.series_id, priced.departure_date order by priced.days_before desc)
),

steps as (
    select
        *,
        is_judged and bid_price > floor_price + least_price as is_free,
        next_bid_price is null as has_closed,
        floor_price > least_price and next_bid_price <= floor_price as has_met_floor
    from paired
    where bid_price is not null and next_days_before is not null
),

-- A price that closes or meets a floor hides where it would have gone. A checkpoint from which many do is left out.
selected as (
    select
        *,
        avg((bookings + sales / 2) / nullif(usual_bookings, 0)) over same_checkpoint < $opening_share as is_opening,
        coalesce(
            is_free and not has_closed
            and count(*) filter (where is_free) over same_checkpoint >= $fewest_steps
            and avg(has_closed::integer) filter (where is_free) over same_checkpoint <= $most_closed
            and avg(has_met_floor::integer) filter (where is_free) over same_checkpoint <= $most_at_floor,
            false
        ) as is_counted,
        if(is_counted, next_bid_price - bid_price, null) as price_change,
        if(is_counted, sales, null) as counted_sales
    from steps
    window same_checkpoint as (partition by series_id, checkpoint)
),

-- A weekday has a slope of its own if it has the steps for one, since its forecast and its prices may differ.
sloped as (
    select
        *,
        if(
            count(price_change) over same_weekday >= 2 * $fewest_steps,
            stddev_pop(price_change) over same_weekday / nullif(stddev_pop(counted_sales) over same_weekday, 0),
            stddev_pop(price_change) over same_checkpoint / nullif(stddev_pop(counted_sales) over same_checkpoint, 0)
        ) as slope
    from selected
    window
        same_checkpoint as (partition by series_id, checkpoint),
        same_weekday as (partition by series_id, checkpoint, isodow(departure_date))
)

select
    series_id,
    departure_date,
    checkpoint,
    days_before,
    next_days_before,
    bid_price,
    next_bid_price,
    sales,
    coalesce(is_opening, false) as is_opening,
    if(slope > 1e-9, sales - price_change / slope, null) as expected_sales
from sloped
order by series_id asc, departure_date asc, days_before desc
