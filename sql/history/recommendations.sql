-- One row per series flagged in the 90 days before $as_of: the change recommended when that finding was new.
with latest as (
    select
        series_id,
        max(flagged_since) as flagged_since
    from earlier
    where as_of < $as_of and as_of >= $as_of - 90 and status in ('new', 'continuing', 'unconfirmed')
    group by series_id
)

select
    earlier.series_id,
    earlier.as_of,
    earlier.action_weekdays,
    earlier.action_class,
    earlier.action_from,
    earlier.action_to,
    earlier.action_adjustment_pct
from earlier
inner join latest on earlier.series_id = latest.series_id and earlier.flagged_since = latest.flagged_since
where earlier.action_class is not null and earlier.as_of < $as_of
qualify row_number() over (partition by earlier.series_id order by earlier.as_of) = 1
