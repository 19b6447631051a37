-- One row per departure and nest k (classes 1..k): the events of equations (39) and (40), and the seat values.
--
-- Brumelle and McGill (1993) show that protection levels p are optimal when, for demands X and fares f,
--   Pr[X1 > p1] = f2 / f1                      (39)
--   Pr[X1 > p1 and X1 + X2 > p2] = f3 / f1     (40)
-- and so on for any number of classes. This query says whether each event happened on each departure, and nests.sql
-- takes the share of departures on which it did. It reads `departures`, of departures.sql.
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
        list_transform(list_zip(nest_seats, levels), lambda pair: pair[1] - pair[2]) as surplus,
        capacity - nest_seats[-1] as empty_seats
    from departures
),

firsts as (
    select
        *,
        list_prepend(0, surplus) as surplus_above,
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

-- A nest with the same level as the one above shares its last seat: the anchor is the first nest with that level.
anchored as (
    select
        *,
        levels[k] as protection,
        surplus[k] as own_surplus,
        if(k > 1 and levels[k - 1] = levels[k], list_position(levels, levels[k]), k) as anchor
    from nests
),

compared as (
    select
        *,
        surplus[anchor] as anchor_surplus
    from anchored
),

-- The first two cases are the commonest, and spare a search.
taken as (
    select
        *,
        case
            when surplus_above[anchor] <= anchor_surplus then anchor
            when surplus_above[anchor - 1] <= anchor_surplus then anchor - 1
            else anchor - 1 - list_position(
                list_transform(
                    list_reverse(list_slice(surplus_above, 1, greatest(anchor - 2, 0))), lambda u: u <= anchor_surplus
                ),
                true
            )
        end as taker
    from compared
)

-- Nest k had empty_seats + u[k] seats to spare. Without any, its next seat was never on sale.
select
    series_id,
    departure_date,
    class_ranks[k] as nest,
    protection,
    capacity,
    fares[k + 1] as next_fare,
    fares[k + 1] / nullif(fares[1], 0) as fare_ratio,
    k < first_short as is_reached,
    case
        when k >= first_short then false
        when k < first_tie then true
        when is_demand_known or empty_seats > 0 then false
    end as is_exceeded,
    if(protection > 0, coalesce(fares[taker], 0), null) as last_seat_value,
    case
        when not is_demand_known and empty_seats + own_surplus <= 0 then null
        when anchor = k and coalesce(surplus_above[taker] < own_surplus, true) then coalesce(fares[taker], 0)
        else coalesce(fares[list_filter(range(1, k + 1), lambda j: surplus_above[j] < own_surplus)[-1]], 0)
    end as next_seat_value
from taken
