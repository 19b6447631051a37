-- One row per departure of each `charted` series and nest: its fill rate and fare ratio over the 28 around it.
select
    nest_events.series_id,
    nest_events.departure_date,
    avg(nest_events.is_reached::integer) over nearby as fill_reached,
    avg(nest_events.fare_ratio) over nearby as fare_ratio
from nest_events
inner join charted on nest_events.series_id = charted.series_id and nest_events.nest = charted.nest
window
    nearby as (
        partition by nest_events.series_id order by nest_events.departure_date
        rows between 14 preceding and 13 following
    )
order by nest_events.series_id, nest_events.departure_date
