-- One row per departure, checkpoint and nest k (classes 1..k): what became of the limit on the class below the nest in
-- the interval that follows, and what a seat kept from that class went on to earn.
--
-- Take one seat away and leave the protections alone. The sale that is lost is the first later one that used up a
-- limit. Read each departure in order of time, and within an interval from the lowest class up: a seat's value is the
-- mean fare sold under the next limit that was reached, or 0 if none was. That needs no demand model.
-- Where customers buy up, fares are the adjusted ones, except under the top limit, which leaves nothing to buy up to.
with nested as (
    select
        series_id,
        departure_date,
        days_before,
        class_rank,
        fare,
        adjusted_fare,
        availability,
        sum(sold) over so_far as nest_sold,
        sum(sold * fare) over so_far as nest_revenue,
        sum(sold * adjusted_fare) over so_far as nest_adjusted_revenue,
        lead(class_rank) over upwards as nest,
        lead(availability) over upwards as availability_above,
        lag(availability, 1, 0) over upwards as availability_below,
        max(availability) over (partition by series_id, departure_date, days_before) as seats_left
    from intervals
    where is_on_sale
    window
        upwards as (partition by series_id, departure_date, days_before order by class_rank desc),
        so_far as (upwards rows unbounded preceding)
),

-- Classes with the same availability share one limit, which belongs to the dearest of them.
marked as (
    select
        *,
        coalesce(availability_above > availability, true) as is_own_limit,
        coalesce(availability_above > availability, true) and availability > 0 and nest_sold >= availability
            as is_reached
    from nested
),

-- Classes under a lower limit that was reached had closed already, so their sales were not the last.
closing as (
    select
        *,
        nest_sold - coalesce(max(if(is_reached, nest_sold, null)) over lower_classes, 0) as last_sold,
        case
            when nest is null
                then nest_revenue - coalesce(max(if(is_reached, nest_revenue, null)) over lower_classes, 0)
            else
                nest_adjusted_revenue
                - coalesce(last_value(if(is_reached, nest_adjusted_revenue, null) ignore nulls) over lower_classes, 0)
        end as last_revenue
    from marked
    window lower_classes as (
        partition by series_id, departure_date, days_before
        order by class_rank desc
        rows between unbounded preceding and 1 preceding
    )
),

priced as (
    select
        *,
        if(is_reached, last_revenue / nullif(last_sold, 0), null) as last_fare
    from closing
),

valued as (
    select
        *,
        last_value(last_fare ignore nulls) over afterwards as later_fare,
        last_value(if(is_reached, days_before, null) ignore nulls) over afterwards as used_days_before,
        count(*) filter (where nest_sold is null) over afterwards as unseen_rows
    from priced
    window afterwards as (
        partition by series_id, departure_date
        order by days_before asc, class_rank asc
        rows between unbounded preceding and 1 preceding
    )
)

-- A missing snapshot hides the value of every seat before it, whatever became of them.
select
    series_id,
    departure_date,
    days_before,
    nest,
    seats_left - availability as protection,
    availability = 0 as is_shut,
    availability = 0 or is_reached or coalesce(used_days_before = days_before, false) as is_closed,
    is_own_limit and (availability = 0 or is_reached) as is_refused,
    availability > 0 and availability_below = 0 and not is_reached
    and coalesce(used_days_before <> days_before, true) as is_cheapest_open,
    later_fare is not null as is_used,
    coalesce(later_fare, 0) as seat_value,
    coalesce(last_fare, adjusted_fare) as next_fare
from valued
where nest is not null and nest_sold is not null and unseen_rows = 0
