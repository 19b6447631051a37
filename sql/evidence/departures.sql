-- One row per departure, with its classes as lists in nesting order: the input of evidence.sql.
-- The audit holds these lists in memory already; this builds them from the stored bookings.
with counted as (
    select
        *,
        bool_and(demand is not null) over (partition by series_id, departure_date) as is_demand_known
    from bookings
    where special is null
),

summed as (
    select
        *,
        sum(if(is_demand_known, demand, bookings)) over (partition by series_id, departure_date order by class_rank)
            as nest_seats
    from counted
)

select
    series_id,
    departure_date,
    any_value(capacity) as capacity,
    any_value(is_demand_known) as is_demand_known,
    list(class_rank order by class_rank) as class_ranks,
    list(fare order by class_rank) as fares,
    list(coalesce(protection, capacity) order by class_rank) as levels,
    list(nest_seats::integer order by class_rank) as nest_seats
from summed
group by series_id, departure_date
