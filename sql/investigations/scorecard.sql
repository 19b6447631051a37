-- Each month against the year or the month before, with the change in revenue split into capacity, load and fare.
-- flight: only this flight; without it, the flights are added up
-- months = 12: how many months, the latest first
select
    scorecard.month,
    series.currency,
    scorecard.revenue is not null as has_fares,
    scorecard.compared_with,
    count(*) as flights,
    sum(scorecard.departures)::integer as departures,
    sum(scorecard.seats)::bigint as seats,
    round(sum(scorecard.bookings) / sum(scorecard.seats), 3) as load_factor,
    round(sum(scorecard.revenue) / nullif(sum(scorecard.bookings), 0), 2) as average_fare,
    round(sum(scorecard.revenue)) as revenue,
    round(sum(scorecard.revenue_before)) as revenue_before,
    round(sum(scorecard.capacity_effect)) as capacity_effect,
    round(sum(scorecard.load_effect)) as load_effect,
    round(sum(scorecard.fare_effect)) as fare_effect,
    sum(scorecard.bookings - scorecard.bookings_before)::bigint as bookings_change
from scorecard
inner join series on scorecard.series_id = series.series_id
where $flight is null or scorecard.flight = $flight
group by scorecard.month, series.currency, has_fares, scorecard.compared_with
qualify dense_rank() over (order by scorecard.month desc) <= $months::integer
order by scorecard.month desc, series.currency asc, has_fares desc, scorecard.compared_with desc
