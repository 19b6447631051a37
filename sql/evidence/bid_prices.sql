-- One row per leg and checkpoint: the means of its steps that have a price at both ends, and began since `since`.
-- The expected sales are those sales times the ratio of expected to actual sales on the counted steps.
select
    price_steps.series_id,
    price_steps.checkpoint as days_before,
    mode(price_steps.next_days_before order by price_steps.next_days_before) as next_days_before,
    count(*) as departures,
    count(price_steps.expected_sales) as departures_counted,
    avg(price_steps.bid_price) as bid_price,
    avg(price_steps.next_bid_price) as next_bid_price,
    avg(price_steps.sales) as sales,
    avg(price_steps.sales) * sum(price_steps.expected_sales)
    / nullif(sum(price_steps.sales) filter (where price_steps.expected_sales is not null), 0) as expected_sales
from price_steps
inner join starts on price_steps.series_id = starts.series_id
where price_steps.next_bid_price is not null and price_steps.departure_date - price_steps.days_before >= starts.since
group by price_steps.series_id, price_steps.checkpoint
order by price_steps.series_id asc, price_steps.checkpoint desc
