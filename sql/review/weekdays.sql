-- One row per scope and weekday, over the last thirteen weeks in which the scope flew.
with ends as (
    select
        scopes.scope_id,
        max(flown.departure_date) as last_date
    from flown
    inner join scopes on flown.series_id = scopes.series_id
    group by scopes.scope_id
),

recent as (
    select
        flown.*,
        ends.scope_id,
        ends.last_date
    from flown
    inner join scopes on flown.series_id = scopes.series_id
    inner join ends on scopes.scope_id = ends.scope_id
    where flown.departure_date > ends.last_date - 13 * 7
)

select
    scope_id,
    min(departure_date) as first_date,
    any_value(last_date) as last_date,
    count(*) as departures,
    sum(capacity)::bigint as seats,
    sum(revenue) as revenue,
    coalesce(sum(revenue), sum(bookings))::double as amount,
    sum(bookings) / nullif(sum(capacity), 0) as load_factor,
    sum(revenue) / nullif(sum(bookings), 0) as average_fare,
    sum(revenue) / nullif(sum(capacity), 0) as revenue_per_seat
from recent
group by scope_id, isodow(departure_date)
order by scope_id, isodow(min(departure_date))
