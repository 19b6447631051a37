-- One row per series whose finding was open on its last night before $as_of, and dated from a change: that change.
with flagged as (
    select
        *,
        status in ('new', 'continuing') as is_flagged,
        if(since = first_departure, null, since) as changed_on
    from followed
    where as_of < $as_of and as_of >= $as_of - 90
),

latest as (
    select
        series_id,
        arg_max_null(changed_on, as_of) filter (where is_flagged) as since,
        arg_max_null(status, as_of) as status
    from flagged
    group by series_id
)

select
    series_id,
    since
from latest
where status in ('new', 'continuing', 'unconfirmed') and since is not null
