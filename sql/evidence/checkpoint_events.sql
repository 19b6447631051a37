-- One row per departure, checkpoint and nest k (classes 1..k): what became of the limit on the class below the nest in
-- the interval that follows, and what a seat kept from that class went on to earn.
--
-- Take one seat away and leave the protections alone. The sale that is lost is the first later one that used up a
-- limit. Read each departure in order of time, and within an interval from the lowest class up: a seat's value is the
-- mean fare sold under the next limit that was reached, or 0 if none was. That needs no demand model.
-- Where customers buy up, fares are the adjusted ones, except under the top limit, which leaves nothing to buy up to.
-- If the model that adjusts them was rejected, there are none, and the series has no rows here.
--
-- Reads `intervals`. Each interval's classes on sale are lists, from the lowest up, and k is a place in those.
with gathered as (
    select
        series_id,
        departure_date,
        days_before,
        count(sold) < count(*) as is_unseen,
        max(availability) as seats_left,
        sum(sold)::integer as seats_sold,
        bool_or(is_threshold) as is_threshold,
        list(class_rank) as class_ranks,
        list(fare) as fares,
        list(adjusted_fare) as adjusted_fares,
        list(availability) as availabilities,
        list(sold) as sales,
        if(list(class_rank) = range(1, count(*) + 1), range(count(*), 0, -1), list_grade_up(list(class_rank), 'desc'))
            as places
    from intervals
    where is_on_sale and adjusted_fare is not null
    group by series_id, departure_date, days_before
),

ordered as (
    select
        series_id,
        departure_date,
        days_before,
        is_unseen,
        is_threshold,
        seats_left,
        seats_sold,
        list_select(class_ranks, places) as class_ranks,
        list_select(fares, places) as fares,
        list_select(adjusted_fares, places) as adjusted_fares,
        list_select(availabilities, places) as availabilities,
        list_select(sales, places) as sales
    from gathered
),

-- Classes with the same availability share one limit, which belongs to the dearest of them.
-- A threshold counts every class's sales, and can have cost its class a sale only if that class was selling.
limited as (
    select
        *,
        list_filter(
            list_filter(range(1, len(sales) + 1), lambda k: availabilities[k] between 1 and seats_sold),
            lambda k: coalesce(availabilities[k + 1] > availabilities[k], true)
            and list_sum(list_slice(sales, 1, if(is_threshold, len(sales), k))) >= availabilities[k]
            and (not is_threshold or sales[k] > 0)
        ) as reached
    from ordered
),

-- Classes under a lower limit that was reached had closed already, so their sales were not the last.
-- `last_fares` has, for each limit reached, the mean fare of those that were.
priced as (
    select
        *,
        list_transform(
            list_transform(
                range(1, len(reached) + 1), lambda n: range(if(n = 1, 0, reached[n - 1]) + 1, reached[n] + 1)
            ),
            lambda own: list_dot_product(
                list_select(sales, own), list_select(if(own[-1] = len(sales), fares, adjusted_fares), own)
            ) / list_sum(list_select(sales, own))
        ) as last_fares
    from limited
),

valued as (
    select
        * exclude (fares, sales),
        last_value(last_fares[1] ignore nulls) over afterwards as later_fare,
        last_value(if(is_unseen, true, null) ignore nulls) over afterwards as is_later_unseen
    from priced
    window
        afterwards as (
            partition by series_id, departure_date order by days_before rows between unbounded preceding and 1 preceding
        )
    order by series_id, departure_date, days_before
),

-- A missing snapshot hides the value of every seat before it, whatever became of them.
nests as (
    select
        *,
        unnest(range(len(class_ranks) - 1, 0, -1)) as k
    from valued
    where not is_unseen and is_later_unseen is null
),

marked as (
    select
        *,
        availabilities[k] as availability,
        last_fares[list_position(reached, k)] as last_fare,
        if(reached[-1] > k, last_fares[list_position(list_transform(reached, lambda r: r > k), true)], null)
            as higher_fare
    from nests
)

select
    series_id,
    departure_date,
    days_before,
    class_ranks[k + 1] as nest,
    seats_left - availability as protection,
    availability = 0 as is_shut,
    availability = 0 or coalesce(last_fare, higher_fare) is not null as is_closed,
    last_fare is not null or (availability = 0 and availabilities[k + 1] > 0) as is_refused,
    availability > 0 and coalesce(last_fare, higher_fare) is null and (k = 1 or availabilities[k - 1] = 0)
        as is_cheapest_open,
    coalesce(higher_fare, later_fare) is not null as is_used,
    coalesce(higher_fare, later_fare, 0) as seat_value,
    coalesce(last_fare, adjusted_fares[k]) as next_fare
from marked
