-- One row per departure and class, in the columns that departures.sql reads. Reads `history`: a plain table of final
-- counts under fixed limits, with flight, departure_date, fare_class, fare, bookings, and either protection and
-- capacity or booking_limit. carrier, origin, destination, cabin, class_rank and demand are optional.
--
-- It takes the rows as they are. The audit's reader also knows other headers and grains, and rejects bad rows.
with completed as (
    select * from history
    union all by name
    select
        null as carrier,
        null as origin,
        null as destination,
        null as cabin,
        null::integer as class_rank,
        null::integer as capacity,
        null::integer as protection,
        null::integer as booking_limit,
        null::integer as demand
    where false
),

named as (
    select
        concat_ws(' ', carrier, flight, origin, destination, cabin) as series_id,
        departure_date::date as departure_date,
        fare_class,
        class_rank,
        fare::double as fare,
        capacity::integer as capacity,
        protection::integer as protection,
        booking_limit::integer as booking_limit,
        bookings::integer as bookings,
        demand::integer as demand
    from completed
),

-- Without class_rank, classes nest by mean fare, and those of equal fare by their limits.
classes as (
    select
        series_id,
        fare_class,
        row_number() over (
            partition by series_id
            order by max(class_rank) asc, avg(fare) desc, avg(booking_limit) desc, avg(protection) asc, fare_class asc
        )::integer as class_rank
    from named
    group by series_id, fare_class
),

-- The top class's limit is the capacity, and a nest's level is that less the limit of the class below it.
limited as (
    select
        named.* exclude (class_rank, capacity, protection),
        classes.class_rank,
        coalesce(first_value(named.booking_limit) over downwards, named.capacity) as capacity,
        coalesce(
            first_value(named.booking_limit) over downwards - lead(named.booking_limit) over downwards, named.protection
        ) as protection,
        lead(classes.class_rank) over downwards as rank_below
    from named
    left join classes on named.series_id = classes.series_id and named.fare_class = classes.fare_class
    window downwards as (partition by named.series_id, named.departure_date order by classes.class_rank)
)

-- Where limits do not nest, the tighter applies to both classes.
select
    series_id,
    departure_date,
    class_rank,
    fare_class,
    fare,
    capacity,
    bookings,
    demand,
    null::varchar as special,
    case
        when rank_below = class_rank
            then error(concat(series_id, ' has ', fare_class, ' twice on ', departure_date, '. Audit it instead.'))
        when
            departure_date + class_rank + capacity + bookings is null or fare is null
            or (rank_below is not null and protection is null)
            then error(concat(series_id, ' has an empty cell on ', departure_date, '. Fill it, or audit it instead.'))
        when rank_below is not null
            then least(greatest(max(protection) over downwards, 0), capacity)
    end as protection
from limited
window downwards as (partition by series_id, departure_date order by class_rank)
