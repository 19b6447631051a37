-- One row per series and cause of its departures to act on, by money.
-- The cause is the series' own finding where the departure follows its advice or its trial's plan. It is otherwise the
-- departure's alert, or just its limits.
with listed as (
    select
        series_id,
        rank,
        departure_date,
        gain,
        if(limits_from in ('advice', 'trial'), 'finding', coalesce(alert, 'limits')) as cause
    from outlook
    where is_listed
),

causes as (
    select
        series_id,
        cause,
        count(*) as departures,
        sum(gain) as gain,
        list(rank order by rank) as ranks,
        list(departure_date order by departure_date) as dates
    from listed
    group by series_id, cause
)

select
    causes.*,
    series.series,
    series.page,
    series.basis,
    series.currency,
    series.action,
    series.action_brief,
    series.trial_instruction,
    row_number() over (order by series.currency asc, causes.gain desc, causes.ranks[1] asc) as place
from causes
inner join series on causes.series_id = series.series_id
order by place
