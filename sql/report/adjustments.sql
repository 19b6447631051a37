-- One row per change of the worklist's advice, with all the weekdays that share it. Limits to load have a sheet of
-- their own. A series whose fault is known only by its direction has one row, with no figure. The gain is that of all
-- a series' changes together, and stands on the first.
with changes as (
    select
        series_id,
        kind,
        value,
        from_days,
        to_days,
        first_nest,
        classes,
        description,
        list(weekday order by weekday) filter (where weekday is not null) as weekdays
    from advice
    group by series_id, kind, value, from_days, to_days, first_nest, classes, description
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
    worklist.action,
    changes.from_days,
    changes.to_days,
    coalesce(changes.description, worklist.action_brief) as change,  -- noqa: RF04
    if(changes.kind is null, null, coalesce(changes.weekdays, [1, 2, 3, 4, 5, 6, 7])) as weekdays,
    if(changes.kind = 'scale', coalesce(changes.classes, 'All'), null) as classes,
    if(changes.kind = 'scale', changes.value, null) as adjustment_pct,
    if(changes.kind = 'scale_forecast', changes.value, null) as forecast_pct,
    if(changes.kind = 'fare_step', changes.value, null) as fare_step,
    if(row_number() over in_order = 1, round(worklist.remedy_pct, 2), null) as adjustment_gain_pct
from worklist
left join changes on worklist.series_id = changes.series_id
where changes.kind is distinct from 'set_limit'
window
    in_order as (
        partition by worklist.series_id order by changes.weekdays asc, changes.from_days desc, changes.first_nest asc
    )
order by worklist.rank asc, changes.weekdays asc, changes.from_days desc, changes.first_nest asc
