-- One row per currency and month: the network's last 13. At stake is what the flagged series' remedies gain, over
-- their departures since they were last changed.
select
    series.currency,
    months.month,
    sum(months.departures)::bigint as departures,
    sum(months.seats_sold) / sum(months.seats_flown) as load_factor,
    case
        when sum(months.hindsight_revenue - months.no_control_revenue) > 0.002 * sum(months.revenue)
            then
                sum(months.revenue - months.no_control_revenue)
                / sum(months.hindsight_revenue - months.no_control_revenue)
    end as opportunity,
    coalesce(
        sum(series.loss_per_departure * series.remedy_pct / nullif(series.loss_pct, 0) * months.departures_since)
        filter (where series.verdict in ('over_protected', 'under_protected', 'mixed')),
        0
    ) as at_stake
from months
inner join series on months.series_id = series.series_id
group by series.currency, months.month
qualify months.month > max(months.month) over () - interval 13 month
order by series.currency, months.month
