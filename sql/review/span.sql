-- One row: the first and the last departure flown in the whole archive.
select
    min(departure_date) as first_date,
    max(departure_date) as last_date
from flown
