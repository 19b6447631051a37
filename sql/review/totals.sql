-- One row per scope and month of the latest $months: the sums of its rows in `changes`. For the latest $detailed months
-- there is also a row for each owner, route and flight, up to the $most of each kind that changed most.
--
-- `amount` is revenue, or bookings in a scope that has no fares. The effects are the sums of the flights' own, so a
-- change in the mix of flights counts as capacity.
with flights as (
    select
        changes.*,
        scopes.has_fares,
        members.owner,
        members.route,
        dense_rank() over (partition by changes.scope_id order by changes.month desc) as month_age
    from changes
    inner join scopes on changes.series_id = scopes.series_id
    inner join members on changes.series_id = members.series_id
),

sums as (
    select
        scope_id,
        month,
        month_age,
        owner,
        route,
        series_id,
        case
            when grouping(series_id) = 0 then 'flight'
            when grouping(route) = 0 then 'route'
            when grouping(owner) = 0 then 'owner'
            else 'all'
        end as kind,
        min(series_id) as first_id,
        count(*) as flights,
        any_value(last_date) as last_date,
        any_value(compared_with) as compared_with,
        any_value(compared_from) as compared_from,
        any_value(compared_to) as compared_to,
        sum(departures)::bigint as departures,
        sum(seats)::bigint as seats,
        sum(bookings)::bigint as bookings,
        sum(revenue) as revenue,
        sum(departures_before)::bigint as departures_before,
        sum(seats_before)::bigint as seats_before,
        sum(bookings_before)::bigint as bookings_before,
        sum(revenue_before) as revenue_before,
        sum(if(has_fares, capacity_effect, capacity_effect_seats)) as capacity_effect,
        sum(if(has_fares, load_effect, load_effect_seats)) as load_effect,
        sum(fare_effect) as fare_effect
    from flights
    where month_age <= $months
    group by scope_id, month, month_age, grouping sets ((), (owner), (route), (series_id))
)

select
    *,
    coalesce(revenue, bookings) as amount,
    coalesce(revenue_before, bookings_before) as amount_before,
    amount - amount_before as difference,
    bookings / nullif(seats, 0) as load_factor,
    bookings_before / nullif(seats_before, 0) as load_factor_before,
    revenue / nullif(bookings, 0) as average_fare,
    revenue_before / nullif(bookings_before, 0) as average_fare_before,
    revenue / nullif(seats, 0) as revenue_per_seat,
    revenue_before / nullif(seats_before, 0) as revenue_per_seat_before,
    count(*) over (partition by scope_id, month, kind) as row_count,
    row_number() over (
        partition by scope_id, month, kind order by abs(difference) desc, amount desc, first_id asc
    ) as place
from sums
where kind = 'all' or month_age <= $detailed
qualify place <= $most
order by scope_id, month, kind, place
