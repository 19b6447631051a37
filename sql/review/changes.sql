-- One row per series in `scopes` and month: its totals, those that it is compared with, and the change in three parts.
--
-- A month is compared with the dates 364 days earlier, which are the same weekdays, or else with the month before. A
-- month in progress takes the same days of either. A period serves if the archive began by its first day, and it has
-- at least half as many departures as the month. The series of one scope share that choice, so that their rows add up:
-- a new flight then has nothing before, and one that has stopped has nothing now.
--
-- With S seats, B bookings and R revenue, and 0 for before, the parts are changed one after the other:
--     capacity effect = (S - S0) * R0 / S0           more seats, as full and at the same fares as before
--     load effect     = (B - S * B0 / S0) * R0 / B0  those seats fuller, at the same fares
--     fare effect     = R - B * R0 / B0              the bookings at today's fares
-- A new flight is all capacity, and one that had sold nothing is all load. Bookings are split alike, in seats.
with months as (
    select
        unnest(generate_series(date_trunc('month', first_date), last_date, interval 1 month))::date as month,
        last_date
    from span
),

periods as (
    select
        month,
        'now' as period,
        month as from_date,
        least(last_day(month), last_date) as to_date
    from months
    union all
    select
        month,
        'year_before' as period,
        month - 364 as from_date,
        least(last_day(month), last_date) - 364 as to_date
    from months
    union all
    select
        month,
        'month_before' as period,
        (month - interval 1 month)::date as from_date,
        if(last_date >= last_day(month), month - 1, (last_date - interval 1 month)::date) as to_date
    from months
),

dates as (
    select
        periods.month,
        periods.period,
        unnest(generate_series(periods.from_date, periods.to_date, interval 1 day))::date as departure_date
    from periods
    cross join span
    where periods.period = 'now' or periods.from_date >= span.first_date
),

sums as (
    select
        scopes.scope_id,
        flown.series_id,
        dates.month,
        dates.period,
        count(*) as departures,
        sum(flown.capacity) as seats,
        sum(flown.bookings) as bookings,
        sum(flown.revenue) as revenue
    from flown
    inner join scopes on flown.series_id = scopes.series_id
    inner join dates on flown.departure_date = dates.departure_date
    group by scopes.scope_id, flown.series_id, dates.month, dates.period
),

choices as (
    select
        scope_id,
        month,
        sum(departures) filter (where period = 'now') as departures_now,
        case
            when 2 * sum(departures) filter (where period = 'year_before') >= departures_now then 'year_before'
            when 2 * sum(departures) filter (where period = 'month_before') >= departures_now then 'month_before'
        end as compared_with
    from sums
    group by scope_id, month
    having departures_now > 0
),

pairs as (
    select
        sums.scope_id,
        sums.series_id,
        sums.month,
        choices.compared_with,
        sum(if(sums.period = 'now', sums.departures, 0))::integer as departures,
        sum(if(sums.period = 'now', sums.seats, 0))::integer as seats,
        sum(if(sums.period = 'now', sums.bookings, 0))::integer as bookings,
        sum(sums.revenue * (sums.period = 'now')::integer) as revenue,
        sum(sums.departures * (sums.period = choices.compared_with)::integer)::integer as departures_before,
        sum(sums.seats * (sums.period = choices.compared_with)::integer)::integer as seats_before,
        sum(sums.bookings * (sums.period = choices.compared_with)::integer)::integer as bookings_before,
        sum(sums.revenue * (sums.period = choices.compared_with)::integer) as revenue_before
    from sums
    inner join choices on sums.scope_id = choices.scope_id and sums.month = choices.month
    where sums.period in ('now', choices.compared_with)
    group by sums.scope_id, sums.series_id, sums.month, choices.compared_with
),

steps as (
    select
        *,
        if(seats_before = 0, bookings, bookings_before * (seats / seats_before)) as bookings_at_load_before,
        if(seats_before = 0, revenue, revenue_before * (seats / seats_before)) as revenue_at_load_before,
        if(bookings_before = 0, revenue, revenue_before * (bookings / bookings_before)) as revenue_at_fare_before
    from pairs
)

select
    steps.* exclude (bookings_at_load_before, revenue_at_load_before, revenue_at_fare_before),
    this_month.to_date as last_date,
    compared.from_date as compared_from,
    compared.to_date as compared_to,
    steps.bookings / nullif(steps.seats, 0) as load_factor,
    steps.revenue / nullif(steps.bookings, 0) as average_fare,
    steps.revenue / nullif(steps.seats, 0) as revenue_per_seat,
    steps.revenue_at_load_before - steps.revenue_before as capacity_effect,
    steps.revenue_at_fare_before - steps.revenue_at_load_before as load_effect,
    steps.revenue - steps.revenue_at_fare_before as fare_effect,
    steps.bookings_at_load_before - steps.bookings_before as capacity_effect_seats,
    steps.bookings - steps.bookings_at_load_before as load_effect_seats
from steps
inner join periods as this_month on steps.month = this_month.month and this_month.period = 'now'
left join periods as compared on steps.month = compared.month and steps.compared_with = compared.period
order by steps.series_id, steps.month
