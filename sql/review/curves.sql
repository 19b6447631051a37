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
        shown.series_id,
        shown.departure_date,
        shown.days_before,
        min(compared.bookings) as usual_low,
        median(compared.bookings) as usual,
        max(compared.bookings) as usual_high,
        min(compared.fare) as usual_fare_low,
        quantile_disc(compared.fare, 0.5) as usual_fare,
        max(compared.fare) as usual_fare_high
    from shown
    inner join comparable on shown.series_id = comparable.series_id and shown.departure_date = comparable.departure_date
    inner join snapshots as compared
        on
            comparable.compared_id = compared.series_id
            and comparable.comparable_date = compared.departure_date
            and shown.days_before = compared.days_before
    where compared.bookings is not null
    group by shown.series_id, shown.departure_date, shown.days_before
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
