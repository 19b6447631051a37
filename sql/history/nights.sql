-- One row per as-of date and series: the earlier nights with tonight's in place of any for the same date.
-- A finding runs from its first flag until the series is ok again, or errs in the opposite direction.
with nights as (
    select * exclude (status, flagged_since, nights_flagged)
    from earlier
    where as_of <> $as_of and as_of > $keep_after
    union all by name
    select * exclude (status, flagged_since, nights_flagged)
    from tonight
),

compared as (
    select
        *,
        verdict in ('over_protected', 'under_protected', 'mixed') as is_flagged,
        lag(verdict) over so_far as last_verdict,
        lag(nullif(verdict, 'insufficient_data') ignore nulls) over so_far as last_firm_verdict
    from nights
    window so_far as (partition by series_id order by as_of)
),

numbered as (
    select
        *,
        count(*) filter (
            where last_verdict = 'ok'
            or (last_firm_verdict = 'over_protected' and verdict = 'under_protected')
            or (last_firm_verdict = 'under_protected' and verdict = 'over_protected')
        ) over (partition by series_id order by as_of) as finding_number
    from compared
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
    * exclude (is_flagged, last_verdict, last_firm_verdict, finding_number),
    case
        when nights_flagged is null then null
        when is_flagged then if(nights_flagged = 1, 'new', 'continuing')
        when verdict = 'ok' then 'resolved'
        else 'unconfirmed'
    end as status
from counted
order by as_of, series_id
