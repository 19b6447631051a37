-- One row per departure shown, in its section of the page: those with these $ranks, and the first $most of the rest.
-- One that is oversold or swapped is in a section of its own, whatever else it is in.
with sections as (
    select
        *,
        greatest(demand_ratio, 1 / demand_ratio) as strength,
        unnest([
            if(list_contains($ranks, rank), 'listed', null),
            if(alert in ('oversold', 'swapped'), 'aircraft', null),
            if(alert in ('ahead', 'behind') and not is_listed, 'alerts', null)
        ]) as section
    from outlook
)

select
    sections.*,
    series.series,
    series.page,
    series.borrows_from,
    nullif(sections.flight, series.flight) as other_number,
    series.currency
from sections
inner join series on sections.series_id = series.series_id
where sections.section is not null
qualify
    row_number() over (
        partition by sections.section
        order by
            if(sections.section = 'aircraft', sections.departure_date, null) asc,
            sections.strength desc,
            sections.rank asc
    ) <= $most
    or sections.section = 'listed'
order by sections.strength desc, sections.rank asc
