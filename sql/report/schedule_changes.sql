-- One row per flagged series with moving limits, weekday, checkpoint and nest, in worklist order.
-- A ladder is advised in steps, and not by its schedule. A series in a running trial keeps to that trial's plan.
select
    series.rank,
    series.carrier,
    series.flight,
    series.origin,
    series.destination,
    series.cabin,
    schedule.days_before,
    schedule.fare_class,
    schedule.current_protection,
    schedule.protection,
    schedule.authorised_capacity,
    [schedule.weekday] as weekdays
from schedule
inner join series on schedule.series_id = series.series_id
where
    series.verdict in ('over_protected', 'under_protected', 'mixed')
    and series.is_ladder is not true
    and schedule.protection is not null
    and series.series_id not in (
        select trial_series.series_id from trial_series
        inner join trials on trial_series.trial = trials.trial
        where trials.is_running
    )
order by series.rank asc, schedule.weekday asc, schedule.days_before desc, schedule.class_rank asc
