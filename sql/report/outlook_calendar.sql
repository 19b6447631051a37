-- One row per route and date, for the $routes routes with most to gain. A series with no route stands for itself.
with departures as (
    select
        outlook.*,
        series.currency,
        coalesce(nullif(concat_ws('-', outlook.origin, outlook.destination), ''), series.series)
        || if(count(distinct series.currency) over () > 1, coalesce(' in ' || series.currency, ''), '') as route
    from outlook
    inner join series on outlook.series_id = series.series_id
),

routes as (
    select
        route,
        count(*) over () as route_count,
        row_number() over (order by sum(if(is_listed, gain, 0)) desc, count(alert) desc, route asc) as place
    from departures
    group by route
)

select
    departures.route,
    departures.departure_date,
    routes.route_count,
    min(departures.currency) as currency,
    sum(if(departures.is_listed, departures.gain, 0)) as gain,
    min(departures.rank) filter (where departures.is_listed) as best_rank,
    count(*) filter (where departures.alert = 'ahead') as ahead,
    count(*) filter (where departures.alert = 'behind') as behind,
    count(departures.withheld) filter (where departures.withheld not in ('ladder', 'totals')) as withheld,
    count(*) filter (where departures.alert in ('oversold', 'swapped')) as aircraft,
    min(departures.special) as special
from departures
inner join routes on departures.route = routes.route
where routes.place <= $routes
group by routes.place, routes.route_count, departures.route, departures.departure_date
order by routes.place, departures.departure_date
