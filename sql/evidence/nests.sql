-- One row per series and nest: the estimates of (39) and (40) beside the fare ratio, and the seat values.
--
-- What bookings hide comes from the demand model: the share of ties among the nests that reached their level, and
-- the drop in value from the last seat to the next. fill_exceeded never leaves the bounds that bookings prove.
-- Intervals are 95%: Wilson's for shares, with the departures discounted for serial correlation.
with totals as (
    select
        series_id,
        nest,
        count(*) as departures,
        avg(protection) as protection,
        avg(fare_ratio) as fare_ratio,
        avg(next_fare) as next_fare,
        avg(is_reached::integer) as fill_reached,
        coalesce(sum(is_exceeded::integer), 0) / count(*) as seen_exceeded,
        1 - count(is_exceeded) / count(*) as hidden_share,
        count(last_seat_value) as valued_departures,
        avg(last_seat_value) as last_seat_value,
        avg(last_seat_value * last_seat_value) as mean_square_value,
        count(next_seat_value) as next_seen_departures,
        count(coalesce(next_seat_value, last_seat_value)) as next_known_departures,
        coalesce(sum(coalesce(next_seat_value, last_seat_value)), 0) as next_or_last_total
    from evidence
    group by series_id, nest
),

estimates as (
    select
        totals.*,
        totals.next_seen_departures / totals.departures as next_seen_share,
        (
            totals.next_or_last_total
            - (totals.next_known_departures - totals.next_seen_departures) * nest_model.value_drop
            + (totals.departures - totals.next_known_departures) * nest_model.next_seat_value
        ) / totals.departures as next_seat_value,
        1.96 ^ 2 * nest_model.inflation / totals.departures as slack,
        1.96 * sqrt(
            greatest(totals.mean_square_value - totals.last_seat_value ^ 2, 0)
            * nest_model.inflation / greatest(totals.valued_departures, 1)
        ) as value_margin,
        least(
            greatest(totals.fill_reached * (1 - nest_model.tie_share), totals.seen_exceeded),
            totals.seen_exceeded + totals.hidden_share,
            totals.fill_reached
        ) as fill_exceeded
    from totals
    inner join nest_model on totals.series_id = nest_model.series_id and totals.nest = nest_model.nest
),

widths as (
    select
        *,
        sqrt(slack * fill_reached * (1 - fill_reached) + slack ^ 2 / 4) as reached_width,
        sqrt(slack * fill_exceeded * (1 - fill_exceeded) + slack ^ 2 / 4) as exceeded_width
    from estimates
)

select
    series_id,
    nest,
    departures,
    protection,
    fare_ratio,
    fill_reached,
    fill_exceeded,
    last_seat_value,
    next_seen_share,
    next_fare,
    greatest(next_seat_value, 0) as next_seat_value,
    greatest(least((fill_reached + slack / 2 - reached_width) / (1 + slack), fill_reached), 0) as fill_reached_low,
    least(greatest((fill_reached + slack / 2 + reached_width) / (1 + slack), fill_reached), 1) as fill_reached_high,
    greatest(least((fill_exceeded + slack / 2 - exceeded_width) / (1 + slack), fill_exceeded), 0) as fill_exceeded_low,
    least(greatest((fill_exceeded + slack / 2 + exceeded_width) / (1 + slack), fill_exceeded), 1) as fill_exceeded_high,
    if(hidden_share > 0, 'demand model', 'counted') as ties_from,
    last_seat_value - least(value_margin, last_seat_value) as last_seat_value_low,
    last_seat_value + value_margin as last_seat_value_high
from widths
order by series_id, nest
