-- One row for each of the first $most departures on a list of `watchlist`, with the length of the list.
select
    watchlist.*,
    series.series,
    series.page,
    series.borrows_from,
    nullif(watchlist.flight, series.flight) as other_number,
    count(*) over (partition by watchlist.watch) as departures
from watchlist
inner join series on watchlist.series_id = series.series_id
where watchlist.watch is not null
qualify watchlist.watch_rank <= $most
order by watchlist.watch, watchlist.watch_rank
