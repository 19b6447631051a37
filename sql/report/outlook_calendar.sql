-- One row per departure on sale of the $flights flights with most to gain, or else with most to watch.
with flights as (
    select
        series.series_id,
        series.series,
        series.page,
        series.currency,
        count(*) over () as flight_count,
        row_number() over (
            order by
                sum(if(outlook.is_listed, outlook.gain, 0)) desc,
                count(*) filter (where outlook.alert is not null or outlook.watch != 'empty') desc,
                series.series asc
        ) as place
    from outlook
    inner join series on outlook.series_id = series.series_id
    group by series.series_id, series.series, series.page, series.currency
)

select
    flights.*,
    outlook.departure_date,
    outlook.alert,
    outlook.watch,
    outlook.special,
    if(outlook.is_listed, outlook.gain, 0) as gain,
    coalesce(outlook.withheld not in ('ladder', 'bid_price', 'totals'), false) as is_withheld
from outlook
inner join flights on outlook.series_id = flights.series_id
where flights.place <= $flights
order by flights.place, outlook.departure_date
