-- One row per departure and nest k (classes 1..k): the events of equations (39) and (40), and the seat values.
--
-- Everything follows from the surplus u[k] = X1 + ... + Xk - p[k], with u[0] = 0. Bookings stand in for X.
--   The nest reached its level if no surplus down to k is negative. Bookings give this exactly.
--   It exceeded its level if all are positive. A surplus of 0 is a tie only where that nest had spare seats;
--   where it had none, bookings cannot tell, and is_exceeded is null.
--   Replayed by (8) and (9), seat p[k] goes to the lowest class j <= k with u[j-1] <= u[k], and seat p[k] + 1 to
--   the lowest with u[j-1] < u[k]. With no such class, the seat flies empty.
with surpluses as (
    select
        *,
        list_transform(nest_seats, lambda seats, k: seats - levels[k]) as surplus,
        capacity - nest_seats[-1] as empty_seats
    from departures
),

firsts as (
    select
        *,
        coalesce(list_position(list_transform(surplus, lambda u: u < 0), true), 32767) as first_short,
        coalesce(list_position(surplus, 0), 32767) as first_tie
    from surpluses
),

nests as (
    select
        *,
        unnest(range(1, len(fares))) as k
    from firsts
),

-- A nest with the same level as the one above shares its last seat. Nest k had empty_seats + u[k] spare seats.
anchored as (
    select
        *,
        list_position(levels, levels[k]) as anchor,
        surplus[k] as own_surplus,
        surplus[list_position(levels, levels[k])] as anchor_surplus,
        is_demand_known or empty_seats + surplus[k] > 0 as has_spare_seats
    from nests
)

select
    series_id,
    departure_date,
    class_ranks[k] as nest,
    levels[k] as protection,
    capacity,
    fares[k + 1] as next_fare,
    fares[k + 1] / nullif(fares[1], 0) as fare_ratio,
    k < first_short as is_reached,
    case
        when k >= first_short then false
        when k < first_tie then true
        when is_demand_known or empty_seats > 0 then false
    end as is_exceeded,
    case
        when levels[k] = 0 then null
        when anchor > 1 and surplus[anchor - 1] <= anchor_surplus then fares[anchor]
        else coalesce(
            fares[list_filter(range(2, anchor), lambda j: surplus[j - 1] <= anchor_surplus)[-1]],
            if(anchor_surplus >= 0, fares[1], 0)
        )
    end as last_seat_value,
    case
        when not has_spare_seats then null
        when k > 1 and surplus[k - 1] < own_surplus then fares[k]
        else coalesce(
            fares[list_filter(range(2, k), lambda j: surplus[j - 1] < own_surplus)[-1]],
            if(own_surplus > 0, fares[1], 0)
        )
    end as next_seat_value
from anchored
