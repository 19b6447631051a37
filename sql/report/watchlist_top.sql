-- One row for each of the first $most departures on a list of `watchlist`, with the length of the list. A flight has
-- at most $most_of_flight of them, so that one does not crowd out the others.
with listed as (
    select
        *,
        count(*) over (partition by watch) as departures
    from watchlist
    where watch is not null
    qualify row_number() over (partition by watch, series_id order by watch_rank) <= $most_of_flight
)

select
    listed.*,
    series.series,
    series.page,
    nullif(listed.flight, series.flight) as other_number
from listed
inner join series on listed.series_id = series.series_id
qualify row_number() over (partition by listed.watch order by listed.watch_rank) <= $most
order by listed.watch, listed.watch_rank
