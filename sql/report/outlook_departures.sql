-- One row per departure shown: the first $cards of those to act on, and the first $alerts of the other alerted ones.
select
    outlook.*,
    series.series,
    series.page,
    series.currency
from outlook
inner join series on outlook.series_id = series.series_id
where outlook.is_listed or outlook.alert is not null
qualify
    row_number() over (partition by outlook.is_listed order by outlook.rank) <= if(outlook.is_listed, $cards, $alerts)
order by outlook.rank
