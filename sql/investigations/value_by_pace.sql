-- A held seat's value by thirds of departures, from the fewest bookings on hand at the checkpoint (1) to the most (3).
-- flight: only this flight
-- nest: only this nest
with on_hand as (
    select
        series_id,
        departure_date,
        days_before,
        ntile(3) over (
            partition by series_id, days_before, isodow(departure_date) order by sum(bookings), departure_date
        ) as pace
    from intervals
    where $flight is null or flight = $flight
    group by series_id, departure_date, days_before
),

paced as (
    select
        checkpoint_evidence.*,
        on_hand.pace
    from checkpoint_evidence
    inner join on_hand
        on
            checkpoint_evidence.series_id = on_hand.series_id
            and checkpoint_evidence.departure_date = on_hand.departure_date
            and checkpoint_evidence.days_before = on_hand.days_before
)

select
    pace,
    nest,
    count(*) filter (where is_refused) as refusals,
    round(avg(is_closed::integer), 3) as reached_share,
    round(avg(seat_value) filter (where is_refused), 2) as seat_value,
    round(avg(next_fare) filter (where is_refused), 2) as next_fare
from paced
where ($flight is null or flight = $flight) and ($nest is null or nest = $nest::integer)
group by pace, nest
order by pace, nest
