-- One row per departure in `subjects` and flown departure that it is compared with: the same flight on the same
-- weekday, in the eight latest weeks that had flown by `known_on`, special dates left out. Whatever the review calls
-- usual is the median of these. `compared_id` is the departure's own series, or the one that a new flight borrows from.
with candidates as (
    select
        subjects.series_id,
        subjects.departure_date,
        subjects.known_on,
        subjects.compared_id,
        subjects.departure_date
        - 7 * (greatest(ceil((subjects.departure_date - subjects.known_on) / 7), 1) + weeks.earlier)::integer
            as comparable_date
    from subjects
    cross join range(8) as weeks (earlier)
)

select
    candidates.*,
    flown.capacity,
    flown.bookings,
    flown.revenue
from candidates
inner join flown on candidates.compared_id = flown.series_id and candidates.comparable_date = flown.departure_date
where flown.special is null
