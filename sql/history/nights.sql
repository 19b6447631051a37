-- One row per as-of date and series: the earlier nights with tonight's in place of any for the same date.
--
-- A finding runs from its first flag until it is resolved, errs in the opposite direction, or lapses after 90 days
-- without a flag. An `ok` resolves it only with evidence that things got better: over departures that begin no
-- earlier than the flagged ones, the loss is under half of the worst that was flagged, and its interval excludes that.
-- A leg that is run by bid prices has no loss, and the square of its forecast's bias stands for it.
with nights as (
    select * exclude (flagged_since, nights_flagged)
    from followed
    where as_of <> $as_of and as_of > $keep_after
    union all by name
    select
        * exclude (flagged_since, nights_flagged),
        false as is_inherited
    from tonight
),

compared as (
    select
        *,
        verdict in ('over_protected', 'under_protected', 'mixed') as is_flagged,
        coalesce(loss_pct, forecast_bias_pct ^ 2) as fault_size,
        coalesce(loss_pct_high, greatest(forecast_bias_pct_low ^ 2, forecast_bias_pct_high ^ 2), 0) as fault_size_high,
        lag(if(is_flagged, verdict, null) ignore nulls) over so_far as flagged_verdict,
        lag(if(is_flagged, if(since = first_departure, date '1970-01-01', since), null) ignore nulls) over so_far
            as flagged_start,
        as_of - lag(if(is_flagged, as_of, null) ignore nulls) over so_far > 90 as has_lapsed,
        max(fault_size) filter (where is_flagged) over (
            partition by series_id order by as_of range between interval 90 days preceding and current row
        ) as worst_size
    from nights
    window so_far as (partition by series_id order by as_of)
),

judged as (
    select
        *,
        verdict = 'ok' and coalesce(
            status = 'resolved'
            or (since >= flagged_start and fault_size < worst_size / 2 and fault_size_high < worst_size),
            false
        ) as is_better
    from compared
),

preceded as (
    select
        *,
        lag(is_better) over (partition by series_id order by as_of) as was_better
    from judged
),

numbered as (
    select
        *,
        count(*) filter (
            where was_better
            or has_lapsed
            or (flagged_verdict = 'over_protected' and verdict = 'under_protected')
            or (flagged_verdict = 'under_protected' and verdict = 'over_protected')
        ) over (partition by series_id order by as_of) as finding_number
    from preceded
),

counted as (
    select
        *,
        min(as_of) filter (where is_flagged) over finding as flagged_since,
        nullif(count(*) filter (where is_flagged) over finding, 0) as nights_flagged
    from numbered
    window finding as (partition by series_id, finding_number order by as_of)
)

select
    * exclude (
        status, is_flagged, flagged_verdict, flagged_start, has_lapsed, fault_size, fault_size_high, worst_size,
        is_better, was_better, finding_number, is_inherited
    ),
    case
        when nights_flagged is null then null
        when is_flagged then if(nights_flagged = 1, 'new', 'continuing')
        when is_better then 'resolved'
        else 'unconfirmed'
    end as status
from counted
where not is_inherited
union all by name
select earlier.*  -- the nights of a flight's other numbers stay as they were
from earlier
semi join heads on earlier.series_id = heads.series_id
where earlier.as_of <> $as_of and earlier.as_of > $keep_after
order by as_of, series_id
