-- One row per flagged series that is to be changed as a whole. One in a running trial keeps to its plan instead.
select
    series.* exclude (basis),
    if(series.basis = 'modelled', 'modelled: trial it first', coalesce(series.basis, 'counted')) as basis
from series
where
    series.verdict in ('over_protected', 'under_protected', 'mixed')
    and series.series_id not in (
        select trial_series.series_id from trial_series
        inner join trials on trial_series.trial = trials.trial
        where trials.is_running
    )
