-- One row per series, checkpoint and nest: condition (20) on the events of checkpoint_events.sql.
--
-- At the best limits, a seat is worth at least the dearest fare refused, and at most the cheapest fare still sold.
-- So seats that earn less than the fare refused show too much protection (z_over), and seats that earn more than a
-- fare that was sold, up to its limit or throughout, show too little (z_under). Intervals are 95%.
with totals as (
    select
        series_id,
        days_before,
        nest,
        count(*) as departures,
        avg(protection) as protection,
        avg(is_closed::integer) as reached_share,
        count(*) filter (where is_refused) as refused_departures,
        avg(is_used::integer) filter (where is_refused) as fill_share,
        avg(seat_value) filter (where is_refused) as seat_value,
        stddev_samp(seat_value) filter (where is_refused) as seat_value_sd,
        coalesce(avg(next_fare) filter (where is_refused), avg(next_fare)) as next_fare,
        sum(next_fare - seat_value) filter (where is_refused) as shortfall,
        sum((next_fare - seat_value) ^ 2) filter (where is_refused) as shortfall_squares,
        sum(seat_value - next_fare) filter (where is_refused and not is_shut) as excess,
        sum((seat_value - next_fare) ^ 2) filter (where is_refused and not is_shut) as excess_squares,
        sum(seat_value - next_fare) filter (where is_cheapest_open) as open_excess,
        sum((seat_value - next_fare) ^ 2) filter (where is_cheapest_open) as open_excess_squares
    from checkpoint_events
    group by series_id, days_before, nest
)

-- Each z is a self-normalised sum, which cannot pass the root of the count: a few departures prove nothing.
select
    series_id,
    days_before,
    nest,
    departures,
    protection,
    reached_share,
    refused_departures,
    fill_share,
    seat_value,
    next_fare,
    seat_value - 1.96 * seat_value_sd / sqrt(refused_departures) as seat_value_low,
    seat_value + 1.96 * seat_value_sd / sqrt(refused_departures) as seat_value_high,
    coalesce(shortfall / sqrt(nullif(shortfall_squares, 0)), 0) as z_over,
    coalesce(greatest(excess / sqrt(nullif(excess_squares, 0)), open_excess / sqrt(nullif(open_excess_squares, 0))), 0)
        as z_under
from totals
order by series_id asc, days_before desc, nest asc
