-- One row per series: the JSON from which reports/departures.js shows each departure that is on sale or flew lately.
--
-- The departures on sale of one weekday have the same comparable departures, so they share one band. A chart's fares
-- keep their cents only if they are small.
with points as (
    select
        curves.*,
        list_transform(
            [curves.fare, curves.usual_fare_low, curves.usual_fare, curves.usual_fare_high],
            lambda one: if(one >= 20, to_json(one::bigint), to_json(round(one, 2)))
        ) as short_fares,
        if(flown.series_id is null, isodow(curves.departure_date)::varchar, curves.departure_date::varchar) as band
    from curves
    left join flown on curves.series_id = flown.series_id and curves.departure_date = flown.departure_date
),

band_points as (
    select distinct
        series_id,
        band,
        days_before,
        [
            days_before,
            round(usual_low)::integer,
            round(usual)::integer,
            round(usual_high)::integer
        ] as bookings,
        list_prepend(to_json(days_before), short_fares[2:]) as fares
    from points
    where usual is not null
),

bands as (
    select
        series_id,
        {
            'name': band,
            'bookings': list(bookings order by days_before desc),
            'fares': list(fares order by days_before desc) filter (where fares[2] is not null)
        } as one_band
    from band_points
    group by series_id, band
),

all_bands as (
    select
        series_id,
        list(one_band order by one_band['name']) as bands
    from bands
    group by series_id
),

lines as (
    select
        series_id,
        departure_date,
        any_value(flight) as flight,
        any_value(band) as band,
        arg_min(bookings, days_before)::integer as last_bookings,
        list(days_before order by days_before desc) as checkpoints,
        list(round(bookings)::integer order by days_before desc) as on_hand,
        if(count(fare) > 0, list(short_fares[1] order by days_before desc), null) as fares
    from points
    where is_seen
    group by series_id, departure_date
),

limits as (
    select
        series_id,
        departure_date,
        list((fare_class, bookings, current_limit, advised_limit) order by class_rank) as classes
    from upcoming
    group by series_id, departure_date
),

stood as (
    select
        series_id,
        departure_date,
        flight,
        capacity,
        bookings,
        special,
        { 'sentence': what_happened, 'revenue': round(revenue), 'usual_revenue': round(usual_revenue) } as flown,
        null as outlook
    from flown
    where what_happened is not null
    union all
    select
        series_id,
        departure_date,
        flight,
        capacity,
        bookings,
        special,
        null as flown,
        {
            'days_before': days_before,
            'forecast': [forecast_low, forecast_bookings, forecast_high]::integer[],
            'sell_out_chance': round(sell_out_chance, 2),
            'usual_on_hand': usual_on_hand::integer,
            'fare': round(fare_now, 2),
            'usual_fare': round(usual_fare, 2),
            'watch': watch,
            'alert': alert,
            'instruction': instruction,
            'withheld': withheld
        } as outlook
    from outlook
),

departures as (
    select
        coalesce(stood.series_id, lines.series_id) as series_id,
        list(
            {
                'date': coalesce(stood.departure_date, lines.departure_date),
                'flight': coalesce(stood.flight, lines.flight),
                'capacity': stood.capacity,
                'bookings': coalesce(stood.bookings, lines.last_bookings),
                'special': stood.special,
                'flown': stood.flown,
                'outlook': stood.outlook,
                'band': lines.band,
                'days': lines.checkpoints,
                'on_hand': lines.on_hand,
                'fares': lines.fares,
                'classes': list_transform(limits.classes, lambda one: json_array(one[1], one[2], one[3], one[4]))
            }
            order by coalesce(stood.departure_date, lines.departure_date)
        ) as departures
    from stood
    full join lines on stood.series_id = lines.series_id and stood.departure_date = lines.departure_date
    left join limits on stood.series_id = limits.series_id and stood.departure_date = limits.departure_date
    group by coalesce(stood.series_id, lines.series_id)
)

select
    departures.series_id,
    json_object('departures', departures.departures, 'bands', all_bands.bands)::varchar as page_data
from departures
left join all_bands on departures.series_id = all_bands.series_id
