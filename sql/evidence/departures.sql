-- One row per departure, with its classes as lists in nesting order. Reads `bookings`: the published table, or the
-- rows of history.sql. `nest_seats` is X1 + ... + Xk: of true demand if every class has it, and otherwise of bookings.
with gathered as (
    select
        series_id,
        departure_date,
        any_value(capacity) as capacity,
        count(demand) = count(*) as is_demand_known,
        list(class_rank) as class_ranks,
        list(fare) as fares,
        list(coalesce(protection, capacity)) as levels,
        if(count(demand) = count(*), list(demand), list(bookings)) as seats,
        -- Sorting each list afterwards is far faster than list(... order by), and most are in order already.
        if(list(class_rank) = range(1, count(*) + 1), null, list_grade_up(list(class_rank))) as places
    from bookings
    where special is null
    group by series_id, departure_date
),

ordered as (
    select
        series_id,
        departure_date,
        capacity,
        is_demand_known,
        if(places is null, class_ranks, list_select(class_ranks, places)) as class_ranks,
        if(places is null, fares, list_select(fares, places)) as fares,
        if(places is null, levels, list_select(levels, places)) as levels,
        if(places is null, seats, list_select(seats, places)) as seats
    from gathered
)

select
    * exclude (seats),
    list_transform(range(1, len(seats) + 1), lambda k: list_sum(list_slice(seats, 1, k))::integer) as nest_seats
from ordered
