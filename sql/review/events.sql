-- One row per departure in `flown`: how it sold out, where it stalled, and since when it had been on one side of its
-- usual band. review/wording.py puts these into a sentence.
--
-- A stall is the run of snapshots with the largest shortfall = usual pickup / 2 - pickup. That is Page's CUSUM for a
-- Poisson rate that has fallen to a fifth, whose log likelihood ratio is 1.6 times the shortfall. It counts from
-- $least_shortfall seats.
with seen as (
    select
        curves.*,
        flown.sold_out_days_before,
        curves.usual / 2 - curves.bookings + curves.days_before * 1e-6 as cusum  -- a tie goes to the shortest run
    from curves
    inner join flown on curves.series_id = flown.series_id and curves.departure_date = flown.departure_date
    where curves.is_seen and curves.days_before >= 0
),

runs as (
    select
        series_id,
        departure_date,
        days_before,
        arg_min(days_before, cusum) over earlier as from_days,
        cusum - min(cusum) over earlier as shortfall
    from seen
    where cusum is not null
    window earlier as (partition by series_id, departure_date order by days_before desc rows unbounded preceding)
),

ends as (
    select
        series_id,
        departure_date,
        arg_max(from_days, shortfall) as from_days,
        arg_max(days_before, shortfall) as to_days
    from runs
    group by series_id, departure_date
    having max(shortfall) >= $least_shortfall
),

stalls as (
    select
        seen.series_id,
        seen.departure_date,
        ends.from_days as stalled_from_days,
        ends.to_days as stalled_to_days,
        arg_max(seen.bookings, seen.days_before) as stalled_from_seats,
        arg_min(seen.bookings, seen.days_before) as stalled_to_seats,
        arg_min(seen.usual, seen.days_before) - arg_max(seen.usual, seen.days_before) as usual_pickup,
        bool_and(seen.is_lowest_open) filter (where seen.days_before > ends.to_days) as stalled_at_lowest,
        quantile_disc(seen.fare, 0.5) filter (where seen.days_before > ends.to_days) as stalled_fare,
        quantile_disc(seen.usual_fare, 0.5) filter (where seen.days_before > ends.to_days) as stalled_usual_fare
    from seen
    inner join ends on seen.series_id = ends.series_id and seen.departure_date = ends.departure_date
    where seen.days_before between ends.to_days and ends.from_days
    group by seen.series_id, seen.departure_date, ends.from_days, ends.to_days
),

-- The last seats went at the lowest fare for as long before the sell-out as no dearer class gained a booking.
sell_outs as (
    select
        seen.series_id,
        seen.departure_date,
        arg_min(seen.fare, seen.days_before) as last_fare,
        any_value(sold_out.bookings)
        - min(seen.bookings) filter (where seen.dearer_bookings >= sold_out.dearer_bookings) as last_seats_at_lowest
    from seen
    inner join seen as sold_out
        on
            seen.series_id = sold_out.series_id
            and seen.departure_date = sold_out.departure_date
            and seen.days_before > sold_out.days_before
    where sold_out.days_before = sold_out.sold_out_days_before
    group by seen.series_id, seen.departure_date
),

-- 1 is above the band, and -1 below it.
sides as (
    select
        series_id,
        departure_date,
        days_before,
        (bookings > usual_high)::integer - (bookings < usual_low)::integer as side,
        coalesce(side != lag(side) over (partition by series_id, departure_date order by days_before desc), true)
            as is_new_side
    from seen
    where usual is not null
),

paces as (
    select
        series_id,
        departure_date,
        arg_min(side, days_before) as last_side,
        min(days_before) as side_from_days
    from sides
    where is_new_side
    group by series_id, departure_date
)

select
    flown.*,
    stalls.* exclude (series_id, departure_date),
    sell_outs.* exclude (series_id, departure_date),
    paces.last_side,
    paces.side_from_days
from flown
left join stalls on flown.series_id = stalls.series_id and flown.departure_date = stalls.departure_date
left join sell_outs on flown.series_id = sell_outs.series_id and flown.departure_date = sell_outs.departure_date
left join paces on flown.series_id = paces.series_id and flown.departure_date = paces.departure_date
order by flown.series_id, flown.departure_date
