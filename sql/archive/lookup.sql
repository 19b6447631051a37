-- One row per wanted row that a fares or limits file matches, so the join can never multiply rows.
-- A row with no end date holds until the next such row for its keys begins. So does one that is dated by
-- checkpoint; a wanted row with no checkpoint gets the last.
with keyed as (
    select
        *,
        coalesce(class_id, 0) as class_key,
        coalesce(day, 0) as day_key,
        coalesce(valid_from, 0) as first_day,
        coalesce(days_before, 0) as time_key,
        hash(fare, currency_id, capacity, protection, booking_limit, available, class_rank, closed) as signature
    from joined
),

starts as (
    select
        series_id,
        class_key,
        day_key,
        first_day,
        lead(first_day) over (partition by series_id, class_key, day_key order by first_day) - 1 as last_day
    from keyed
    where valid_to is null and not $by_day
    group by series_id, class_key, day_key, first_day
),

checkpoints as (
    select
        series_id,
        class_key,
        day_key,
        first_day,
        time_key,
        lag(time_key) over in_time is null as is_first,
        lead(time_key) over in_time as next_time
    from keyed
    where days_before is not null
    group by series_id, class_key, day_key, first_day, time_key
    window in_time as (partition by series_id, class_key, day_key, first_day order by time_key desc)
),

dated as (
    select
        keyed.*,
        checkpoints.next_time,
        coalesce(checkpoints.is_first, true) as is_first,
        coalesce(keyed.valid_to, starts.last_day, 1000000) as last_day
    from keyed
    left join starts
        on
            keyed.series_id = starts.series_id
            and keyed.class_key = starts.class_key
            and keyed.day_key = starts.day_key
            and keyed.first_day = starts.first_day
    left join checkpoints
        on
            keyed.series_id = checkpoints.series_id
            and keyed.class_key = checkpoints.class_key
            and keyed.day_key = checkpoints.day_key
            and keyed.first_day = checkpoints.first_day
            and keyed.time_key = checkpoints.time_key
)

select
    wanted.place,
    any_value(dated.fare) as fare,
    any_value(dated.currency_id) as currency_id,
    any_value(dated.capacity) as capacity,
    any_value(dated.protection) as protection,
    any_value(dated.booking_limit) as booking_limit,
    any_value(dated.available) as available,
    any_value(dated.class_rank) as class_rank,
    any_value(dated.closed) as closed,
    any_value(dated.advance_purchase) as advance_purchase,
    min(dated.problem) as problem,
    min(dated.signature) <> max(dated.signature) as is_conflict
from wanted
inner join links on wanted.series_id = links.series_id
inner join dated
    on
        links.joined_id = dated.series_id
        and dated.class_key = if($by_class, wanted.class_id, 0)
        and dated.day_key = if($by_day, wanted.day, 0)
        and wanted.day between dated.first_day and dated.last_day
        and (dated.is_first or coalesce(wanted.days_before <= dated.time_key, true))
        and (dated.next_time is null or wanted.days_before > dated.next_time)
group by wanted.place
