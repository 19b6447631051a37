-- One row per flagged series whose own protections are to be adjusted, in worklist order.
-- A series in a running trial is changed by that trial's plan instead.
select
    series.rank,
    series.carrier,
    series.flight,
    series.origin,
    series.destination,
    series.cabin,
    series.verdict,
    series.action,
    if(series.is_ladder or series.remedy is null, null, series.adjustment_pct) as adjustment_pct,
    round(series.remedy_pct, 2) as adjustment_gain_pct
from series
where
    series.verdict in ('over_protected', 'under_protected', 'mixed')
    and (series.control = 'moving' or series.series_id in (
        select policy.series_id from policy
        where not policy.is_loadable
    ))
    and series.series_id not in (
        select trial_series.series_id from trial_series
        inner join trials on trial_series.trial = trials.trial
        where trials.is_running
    )
order by series.rank
