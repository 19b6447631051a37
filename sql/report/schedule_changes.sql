-- One row per series of the worklist with moving limits, weekday, checkpoint and nest that has a class on sale below
-- it. This is the optimum for an ordinary departure, to check a system by. A ladder is advised in steps, and has none.
select
    worklist.rank,
    worklist.carrier,
    worklist.flight,
    worklist.origin,
    worklist.destination,
    worklist.cabin,
    schedule.days_before,
    schedule.fare_class,
    schedule.current_protection,
    schedule.protection,
    schedule.authorised_capacity,
    'Reference only: do not load' as purpose,
    [schedule.weekday] as weekdays
from schedule
inner join worklist on schedule.series_id = worklist.series_id
where worklist.is_ladder is not true
qualify
    lead(schedule.is_on_sale) over (
        partition by schedule.series_id, schedule.weekday, schedule.days_before order by schedule.class_rank
    )
order by worklist.rank asc, schedule.weekday asc, schedule.days_before desc, schedule.class_rank asc
