-- One row per series whose advice is to load limits, class and set of weekdays that share them, in worklist order.
with days as (
    select
        policy.series_id,
        policy.weekday,
        list((policy.fare_class, policy.current_booking_limit, policy.booking_limit) order by policy.class_rank)
            as limits
    from policy
    where
        policy.series_id in (
            select advice.series_id from advice
            where advice.kind = 'set_limit'
        )
        and policy.is_loadable is not false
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
    worklist.rank,
    worklist.carrier,
    worklist.flight,
    worklist.origin,
    worklist.destination,
    worklist.cabin,
    worklist.verdict,
    worklist.basis,
    alike.weekdays,
    policy.fare_class,
    policy.fare,
    policy.current_booking_limit,
    policy.booking_limit,
    policy.current_protection,
    policy.protection
from alike
inner join worklist on alike.series_id = worklist.series_id
inner join policy on alike.series_id = policy.series_id and alike.weekday = policy.weekday
order by worklist.rank, alike.weekday, policy.class_rank
