-- One row per currency: the departures on sale, and what there is to do about them. A ladder's that is to take a
-- step has no limits, and counts as stepped and not as withheld.
select
    series.currency,
    count(*) as departures,
    count(outlook.gain) as priced,
    count(outlook.withheld) filter (where outlook.cheapest_advised is null) as withheld,
    count(outlook.withheld) filter (where outlook.cheapest_advised is not null) as stepped,
    count(*) filter (where outlook.alert in ('oversold', 'swapped')) as aircraft,
    count(*) filter (where outlook.is_listed) as to_act_on,
    count(*) filter (where outlook.alert = 'ahead') as ahead,
    count(*) filter (where outlook.alert = 'behind') as behind,
    coalesce(sum(outlook.gain) filter (where outlook.is_listed), 0) as gain
from outlook
inner join series on outlook.series_id = series.series_id
group by series.currency
order by series.currency
