-- One row per flagged series with levels to load, class and set of weekdays that share their limits, in worklist order.
with days as (
    select
        policy.series_id,
        policy.weekday,
        list((policy.fare_class, policy.current_booking_limit, policy.booking_limit) order by policy.class_rank)
            as limits
    from policy
    inner join series on policy.series_id = series.series_id
    where
        series.verdict in ('over_protected', 'under_protected', 'mixed')
        and coalesce(policy.is_loadable, series.control = 'fixed')
    group by policy.series_id, policy.weekday
),

alike as (
    select
        series_id,
        min(weekday) as weekday,
        list(weekday order by weekday) as weekdays
    from days
    group by series_id, limits
)

select
    series.rank,
    series.carrier,
    series.flight,
    series.origin,
    series.destination,
    series.cabin,
    series.verdict,
    alike.weekdays,
    policy.fare_class,
    policy.fare,
    policy.current_booking_limit,
    policy.booking_limit,
    policy.current_protection,
    policy.protection
from alike
inner join series on alike.series_id = series.series_id
inner join policy on alike.series_id = policy.series_id and alike.weekday = policy.weekday
order by series.rank, alike.weekday, policy.class_rank
