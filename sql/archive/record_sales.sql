-- One row per series, class and day before departure: seats booked and seats cancelled, from booking records.
select
    series_id,
    class_id,
    ceil(days_before) as days_before,
    sum(greatest(bookings, 0))::double as sold,
    sum(if(bookings < 0 or is_cancelled, abs(bookings), 0))::double as cancelled,
    sum(if(bookings > 0 and is_cancelled and cancelled_days_before is null, bookings, 0))::double as undated
from staged
group by series_id, class_id, ceil(days_before)
