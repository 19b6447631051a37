-- One row per flown departure, beside the medians of its comparable departures if there are at least $fewest.
with usual as (
    select
        series_id,
        departure_date,
        median(capacity) as usual_capacity,
        median(bookings) as usual_bookings,
        median(revenue) as usual_revenue
    from comparable
    group by series_id, departure_date
    having count(*) >= $fewest
)

select
    flown.*,
    flown.bookings / nullif(flown.capacity, 0) as load_factor,
    flown.revenue / nullif(flown.bookings, 0) as average_fare,
    usual.usual_capacity,
    usual.usual_bookings,
    usual.usual_revenue
from flown
left join usual on flown.series_id = usual.series_id and flown.departure_date = usual.departure_date
order by flown.series_id, flown.departure_date
