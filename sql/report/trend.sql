-- One row per currency and month: the network's last 13. At stake is what the flagged series' remedies gain, over
-- their departures since they were last changed; it is null if no series of that month was judged and priced.
-- The opportunity is that of the measured series, as on the index, provided that they flew half of the departures.
with measured as (
    select series_id from series
    where
        (loss_pct is not null or not coalesce(is_ladder or model_check = 'failed', false))
        and hindsight_revenue is not null
        and control != 'unknown'
        and departures >= $min_departures
)

select
    series.currency,
    months.month,
    sum(months.departures)::bigint as departures,
    sum(months.seats_sold) / sum(months.seats_flown) as load_factor,
    case
        when
            sum(own.hindsight_revenue - own.no_control_revenue) > 0.002 * sum(own.revenue)
            and sum(own.departures) >= 0.5 * sum(months.departures)
            then sum(own.revenue - own.no_control_revenue) / sum(own.hindsight_revenue - own.no_control_revenue)
    end as opportunity,
    sum(
        case
            when series.verdict = 'ok' then 0
            else series.loss_per_departure * series.remedy_pct / nullif(series.loss_pct, 0) * months.departures_since
        end
    ) filter (where series.verdict != 'insufficient_data') as at_stake
from months
inner join series on months.series_id = series.series_id
left join measured on months.series_id = measured.series_id
left join months as own on measured.series_id = own.series_id and months.month = own.month
group by series.currency, months.month
qualify months.month > max(months.month) over () - interval 13 month
order by series.currency, months.month
