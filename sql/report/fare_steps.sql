-- One row per departure on sale of a ladder that is to take a step, in worklist order.
select
    series.rank,
    outlook.carrier,
    outlook.flight,
    outlook.origin,
    outlook.destination,
    outlook.cabin,
    outlook.departure_date,
    outlook.snapshot_date,
    outlook.bookings,
    outlook.cheapest_open,
    outlook.cheapest_advised,
    outlook.instruction,
    coalesce(worklist.basis, 'in a trial') as basis
from outlook
inner join series on outlook.series_id = series.series_id
left join worklist on outlook.series_id = worklist.series_id
where outlook.withheld = 'ladder' and outlook.cheapest_advised is not null
order by series.rank, outlook.departure_date
