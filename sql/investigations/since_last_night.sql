-- The series whose verdict differs from the night before, or that came or went.
with nights as (
    select
        as_of,
        row_number() over (order by as_of desc) as age
    from history
    group by as_of
),

tonight as (
    select history.* from history
    inner join nights on history.as_of = nights.as_of and nights.age = 1
),

last_night as (
    select history.* from history
    inner join nights on history.as_of = nights.as_of and nights.age = 2
)

select
    last_night.verdict as verdict_before,
    tonight.verdict,
    tonight.status,
    coalesce(tonight.series, last_night.series) as series,
    round(last_night.loss_per_year) as loss_per_year_before,
    round(tonight.loss_per_year) as loss_per_year
from tonight
full join last_night on tonight.series_id = last_night.series_id
where
    tonight.verdict is distinct from last_night.verdict and exists (
        select 1 from nights
        where nights.age = 2
    )
order by greatest(tonight.loss_per_year, last_night.loss_per_year) desc, series asc
