-- The curves of the departures on sale that are listed or alerted.
select curves.*
from curves
inner join outlook on curves.series_id = outlook.series_id and curves.departure_date = outlook.departure_date
where outlook.forecast_bookings is not null and (outlook.is_listed or outlook.alert is not null)
order by curves.series_id asc, curves.departure_date asc, curves.days_before desc
