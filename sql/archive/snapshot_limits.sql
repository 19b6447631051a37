-- One row per snapshot row, for snapshots that give protection: the same with the nested booking limit.
with classes as (
    select
        series_id,
        class_id,
        row_number() over (partition by series_id order by max(class_rank), avg(fare) desc, class_id) as class_order
    from staged
    group by series_id, class_id
),

levels as (
    select
        staged.series_id,
        staged.day,
        staged.days_before,
        staged.class_id,
        case
            when row_number() over above = 1 then 0
            when lag(max(staged.protection)) over above is null then null
            when $is_per_class then sum(max(staged.protection)) over above
            else lag(max(staged.protection)) over above
        end as held_seats
    from staged
    inner join classes on staged.series_id = classes.series_id and staged.class_id = classes.class_id
    group by staged.series_id, staged.day, staged.days_before, staged.class_id, classes.class_order
    window above as (
        partition by staged.series_id, staged.day, staged.days_before
        order by classes.class_order
        rows between unbounded preceding and 1 preceding
    )
)

select
    staged.* exclude (booking_limit),
    coalesce(
        staged.booking_limit,
        staged.capacity - if(levels.held_seats > staged.capacity, staged.capacity, levels.held_seats)
    )::integer as booking_limit
from staged
left join levels
    on
        staged.series_id = levels.series_id
        and staged.day = levels.day
        and staged.days_before = levels.days_before
        and staged.class_id = levels.class_id
