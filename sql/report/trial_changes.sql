-- One row per departure of a running trial that has not flown yet.
select
    trial_departures.carrier,
    trial_departures.flight,
    trial_departures.origin,
    trial_departures.destination,
    trial_departures.cabin,
    trial_departures.departure_date,
    trial_departures.arm,
    trial_departures.change,
    trial_departures.exceptions,
    trial_departures.booking_limits
from trial_departures
inner join trials on trial_departures.trial = trials.trial
where trials.is_running and trial_departures.status = 'to_come'
order by all
