-- One row per currency and month: the network's last 13. At stake is what the flagged series' remedies gain, over
-- their departures since they were last changed. The opportunity leaves out the series whose model is not believed.
with believed as (
    select series_id from series
    where loss_pct is not null or not coalesce(is_ladder or model_check = 'failed', false)
)

select
    series.currency,
    months.month,
    sum(months.departures)::bigint as departures,
    sum(months.seats_sold) / sum(months.seats_flown) as load_factor,
    case
        when sum(own.hindsight_revenue - own.no_control_revenue) > 0.002 * sum(own.revenue)
            then sum(own.revenue - own.no_control_revenue) / sum(own.hindsight_revenue - own.no_control_revenue)
    end as opportunity,
    coalesce(
        sum(series.loss_per_departure * series.remedy_pct / nullif(series.loss_pct, 0) * months.departures_since)
        filter (where series.verdict in ('over_protected', 'under_protected', 'mixed')),
        0
    ) as at_stake
from months
inner join series on months.series_id = series.series_id
left join believed on months.series_id = believed.series_id
left join months as own on believed.series_id = own.series_id and months.month = own.month
group by series.currency, months.month
qualify months.month > max(months.month) over () - interval 13 month
order by series.currency, months.month
