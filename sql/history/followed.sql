-- One row per as-of date and flight as it is numbered today: the earlier nights, with those of its other numbers
-- under its own id for the dates on which it has none. Such a row `is_inherited`.
with inherited as (
    select
        earlier.* replace (heads.head_id as series_id),  -- noqa: AL03
        true as is_inherited
    from earlier
    inner join heads on earlier.series_id = heads.series_id
    anti join earlier as own on heads.head_id = own.series_id and earlier.as_of = own.as_of
    qualify
        row_number() over (
            partition by heads.head_id, earlier.as_of order by earlier.first_departure desc, earlier.series_id asc
        ) = 1
)

select
    earlier.*,
    false as is_inherited
from earlier
anti join heads on earlier.series_id = heads.series_id
union all by name
select * from inherited
