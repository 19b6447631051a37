-- One row for each of the $most departures of a scope and month, from $first_month on, that ended furthest above their
-- usual, and as many below. That is in revenue, or in bookings where there are no fares.
select
    scopes.scope_id,
    flown.*,
    date_trunc('month', flown.departure_date)::date as month,
    coalesce(flown.revenue - flown.usual_revenue, flown.bookings - flown.usual_bookings) as gap
from flown
inner join scopes on flown.series_id = scopes.series_id
where flown.departure_date >= $first_month and gap != 0
qualify
    row_number() over (
        partition by scopes.scope_id, month, gap > 0
        order by abs(gap) desc, flown.series_id asc, flown.departure_date asc
    ) <= $most
order by abs(gap) desc, flown.series_id asc, flown.departure_date asc
