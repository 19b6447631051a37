-- One row for the leg and one per ISO weekday: by how many percent the sales that its prices expected exceed the real
-- ones, over the whole horizon and over its opening.
select
    isodow(departure_date) as weekday,  -- noqa: RF04
    count(distinct departure_date) as departures,
    100 * (sum(expected_sales) / sum(sales) - 1) as bias_pct,
    100 * (sum(expected_sales) filter (where is_opening) / sum(sales) filter (where is_opening) - 1) as opening_bias_pct
from price_steps
where series_id = $series_id and departure_date >= $since and expected_sales is not null
group by rollup (weekday)
order by weekday nulls first
