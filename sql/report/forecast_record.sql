-- One row per band of days before departure: the errors of the flown departures, forecast again as they stood.
with banded as (
    select
        *,
        case
            when days_before < 10 then 7
            when days_before < 20 then 14
            when days_before < 35 then 28
            else 42
        end as band
    from forecast_record
)

select
    min(days_before) as least_days,
    max(days_before) as most_days,
    sum(departures) as forecasts,
    weighted_avg(outlook_error, departures) as outlook_error,
    weighted_avg(line_error, departures) as line_error,
    weighted_avg(pickup_error, departures) as pickup_error,
    weighted_avg(covered, departures) as covered
from banded
group by band
order by band
