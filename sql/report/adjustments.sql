-- One row per flagged series with moving limits, in worklist order.
select
    series.rank,
    series.carrier,
    series.flight,
    series.origin,
    series.destination,
    series.cabin,
    series.verdict,
    series.adjustment_pct,
    series.action,
    round(series.adjustment_gain_pct, 2) as adjustment_gain_pct
from series
where series.verdict in ('over_protected', 'under_protected', 'mixed') and series.control = 'moving'
order by series.rank
