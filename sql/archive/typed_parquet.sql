-- One row per row of well-typed Parquet files, whose columns are in `raw` under the fields' names, null if absent.
-- The keys tell names apart far faster than their text does.
select
    *,
    hash(carrier, flight, origin, destination, cabin) as series_key,
    hash(fare_class) as class_key
from raw
