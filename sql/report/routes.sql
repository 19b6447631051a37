-- One row per route: its series added up. Money is that of the flagged series, and is null across currencies.
with members as (
    select
        *,
        verdict in ('over_protected', 'under_protected', 'mixed') as is_flagged
    from series
)

select
    route_id as series_id,
    min(carrier) as carrier,
    min(flight) filter (where series_id = route_id) as flight,
    min(origin) as origin,
    min(destination) as destination,
    min(cabin) as cabin,
    count(*) filter (where not is_discontinued) as flights,
    count(*) filter (where is_flagged) as flagged,
    sum(departures_per_year order by series_id) / 365 as flights_a_day,
    min(recapture_rate) as recapture_rate,
    min(recapture_rate_low) as recapture_rate_low,
    min(recapture_rate_high) as recapture_rate_high,
    min(currency) as currency,
    if(count(distinct currency) > 1, null, sum(if(is_flagged, loss_per_year, 0) order by series_id)) as loss_per_year,
    if(count(distinct currency) > 1, null, sum(if(is_flagged, remedy_per_year, 0) order by series_id))
        as remedy_per_year
from members
group by route_id
order by route_id
