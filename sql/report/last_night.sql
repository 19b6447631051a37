-- One row per series of the latest night before $as_of, with its verdict then.
select
    series_id,
    as_of,
    verdict
from history
where as_of = (
    select max(earlier.as_of) from history as earlier
    where earlier.as_of < $as_of::date
)
