-- One row per departure in `subjects` and checkpoint: its bookings and its cheapest open fare, beside the least, the
-- median and the most of its comparable departures at that checkpoint, if at least $fewest had been seen by then.
with shown as (
    select snapshots.* from snapshots
    inner join subjects
        on snapshots.series_id = subjects.series_id and snapshots.departure_date = subjects.departure_date
    where snapshots.is_shown
),

bands as (
    select
        comparable.series_id,
        comparable.departure_date,
        snapshots.days_before,
        min(snapshots.bookings) as usual_low,
        median(snapshots.bookings) as usual,
        max(snapshots.bookings) as usual_high,
        min(snapshots.fare) as usual_fare_low,
        quantile_disc(snapshots.fare, 0.5) as usual_fare,
        max(snapshots.fare) as usual_fare_high
    from comparable
    inner join snapshots
        on comparable.compared_id = snapshots.series_id and comparable.comparable_date = snapshots.departure_date
    where snapshots.bookings is not null
    group by comparable.series_id, comparable.departure_date, snapshots.days_before
    having count(*) >= $fewest
)

select
    shown.* exclude (is_shown),
    bands.* exclude (series_id, departure_date, days_before),
    year_before.bookings as last_year
from shown
left join bands
    on
        shown.series_id = bands.series_id
        and shown.departure_date = bands.departure_date
        and shown.days_before = bands.days_before
left join snapshots as year_before
    on
        shown.series_id = year_before.series_id
        and shown.departure_date - 364 = year_before.departure_date
        and shown.days_before = year_before.days_before
order by shown.series_id asc, shown.departure_date asc, shown.days_before desc
