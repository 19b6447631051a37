-- One row per series and cause of its departures to act on, by money.
-- The cause is the series' own finding where the remedy moves the limits the way that the departure needs, and nothing
-- else is the matter with it. It is otherwise the departure's alert, or just its limits.
with directions as (
    select
        series_id,
        departure_date,
        sum(current_limit - booking_limit) > 0 as is_tighter
    from upcoming
    group by series_id, departure_date
),

listed as (
    select
        outlook.series_id,
        outlook.rank,
        outlook.departure_date,
        outlook.gain,
        case
            when series.remedy in ('reforecast', 'nightly_limits') then 'finding'
            when outlook.alert is not null then outlook.alert
            when
                series.verdict in ('mixed', if(directions.is_tighter, 'under_protected', 'over_protected'))
                and coalesce(contains(
                    if(directions.is_tighter, series.under_weekdays, series.over_weekdays),
                    dayname(outlook.departure_date)
                ), true)
                then 'finding'
            else 'limits'
        end as cause
    from outlook
    inner join series on outlook.series_id = series.series_id
    left join directions
        on outlook.series_id = directions.series_id and outlook.departure_date = directions.departure_date
    where outlook.is_listed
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
    series.owner,
    series.currency,
    series.action,
    series.action_brief,
    series.trial_outcome,
    row_number() over (order by series.currency asc, causes.gain desc, causes.ranks[1] asc) as place
from causes
inner join series on causes.series_id = series.series_id
order by place
