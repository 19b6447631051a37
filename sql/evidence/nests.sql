-- One row per series and nest: the estimates of (39) and (40) beside the fare ratio, and the seat values, over the
-- departures from nest_model.first_date on.
--
-- What bookings hide comes from the demand model: the share of ties among the nests that reached their level, and
-- the drop in value from the last seat to the next. fill_exceeded never leaves the bounds that bookings prove.
-- Intervals are 95%: Wilson's for shares, with the departures discounted for serial correlation.
with totals as (
    select
        evidence.series_id,
        evidence.nest,
        count(*) as departures,
        avg(evidence.protection) as protection,
        avg(evidence.fare_ratio) as fare_ratio,
        avg(evidence.next_fare) as next_fare,
        count_if(evidence.is_reached) / count(*) as fill_reached,
        coalesce(count_if(evidence.is_exceeded), 0) / count(*) as seen_exceeded,
        1 - count(evidence.is_exceeded) / count(*) as hidden_share,
        count(evidence.last_seat_value) as valued_departures,
        avg(evidence.last_seat_value) as last_seat_value,
        stddev_pop(evidence.last_seat_value) as value_sd,
        count(evidence.next_seat_value) / count(*) as next_seen_share,
        avg(coalesce(
            evidence.next_seat_value, evidence.last_seat_value - nest_model.value_drop, nest_model.next_seat_value
        )) as next_seat_value
    from evidence
    inner join nest_model on evidence.series_id = nest_model.series_id and evidence.nest = nest_model.nest
    where evidence.departure_date >= nest_model.first_date
    group by evidence.series_id, evidence.nest
),

estimates as (
    select
        totals.*,
        1.96 ^ 2 * nest_model.inflation / totals.departures as slack,
        1.96 * totals.value_sd * sqrt(nest_model.inflation / greatest(totals.valued_departures, 1)) as value_margin,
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
