-- One row per series whose finding was open on its last night before $as_of: the departure that it was judged from.
select
    series_id,
    arg_max(since, as_of) filter (where status in ('new', 'continuing')) as since
from earlier
where as_of < $as_of and as_of >= $as_of - 90
group by series_id
having
    arg_max(coalesce(status, ''), as_of) in ('new', 'continuing', 'unconfirmed')
    and count(*) filter (where status in ('new', 'continuing')) > 0
