-- One row per series in `members`, with the scope within which it is added up: those of its group that have its
-- currency. The series that have no fares are a scope of their own, in seats. So two currencies are never added.
with counted as (
    select
        members.group_id,
        members.series_id,
        count(flown.revenue) > 0 as has_fares,
        if(has_fares, any_value(members.currency), null) as currency
    from members
    inner join flown on members.series_id = flown.series_id
    group by members.group_id, members.series_id
)

select
    *,
    dense_rank() over (order by group_id asc, has_fares desc, currency asc) as scope_id
from counted
