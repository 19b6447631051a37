-- One row for each of the $most flights with most seats to fly empty on departures that are not unusually empty.
select
    series.series,
    series.page,
    count(*) filter (where watchlist.watch = 'empty') as departures,
    count(*) as on_sale,
    avg(watchlist.capacity) filter (where watchlist.watch = 'empty') as capacity,
    avg(watchlist.forecast_empty_seats) filter (where watchlist.watch = 'empty') as forecast_empty_seats,
    avg(watchlist.usual_empty_seats) filter (where watchlist.watch = 'empty') as usual_empty_seats,
    count(*) over () as flights
from watchlist
inner join series on watchlist.series_id = series.series_id
group by series.series, series.page
having departures > 0
order by sum(watchlist.forecast_empty_seats) filter (where watchlist.watch = 'empty') desc, series.series asc
limit $most
