-- One row per series flagged in the 90 days before $as_of: the advice given when that finding was new.
with latest as (
    select
        series_id,
        max(flagged_since) as flagged_since
    from followed
    where as_of < $as_of and as_of >= $as_of - 90 and status in ('new', 'continuing', 'unconfirmed')
    group by series_id
)

select
    followed.series_id,
    followed.as_of,
    followed.advice,
    followed.action_weekdays,
    followed.action_class,
    followed.action_from,
    followed.action_to,
    followed.action_adjustment_pct
from followed
inner join latest on followed.series_id = latest.series_id and followed.flagged_since = latest.flagged_since
where coalesce(len(followed.advice) > 0, followed.action_class is not null) and followed.as_of < $as_of
qualify row_number() over (partition by followed.series_id order by followed.as_of) = 1
