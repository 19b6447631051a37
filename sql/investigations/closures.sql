-- How often each class is shut at each checkpoint, and how many seats it has left, under moving limits.
-- flight: only this flight
-- weekday: only this ISO weekday, 1 to 7
select
    days_before,
    class_rank,
    fare_class,
    count(availability) as departures,
    round(avg((availability = 0)::integer), 3) as shut_share,
    round(avg(availability), 1) as availability,
    round(avg(sold), 1) as sold
from intervals
where
    is_on_sale
    and ($flight is null or flight = $flight)
    and ($weekday is null or isodow(departure_date) = $weekday::integer)
group by days_before, class_rank, fare_class
order by days_before desc, class_rank asc, fare_class asc
