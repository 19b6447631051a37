-- One row for each of the first $most ladders with a step to take, and its departures on sale that are to take it.
select
    series.series,
    series.page,
    series.basis,
    series.action,
    series.action_brief,
    series.trial_instruction,
    list(
        {
            'departure_date': outlook.departure_date,
            'snapshot_date': outlook.snapshot_date,
            'days_before': outlook.days_before,
            'bookings': outlook.bookings,
            'capacity': outlook.capacity,
            'instruction': outlook.instruction
        }
        order by outlook.departure_date
    ) as departures
from outlook
inner join series on outlook.series_id = series.series_id
where outlook.withheld = 'ladder' and outlook.cheapest_advised is not null
group by
    series.rank, series.series, series.page, series.basis, series.action, series.action_brief, series.trial_instruction
order by series.rank
limit $most
