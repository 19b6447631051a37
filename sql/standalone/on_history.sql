-- Makes the views `evidence` and `nests`, (39) and (40), on a Parquet file in the columns of evidence/history.sql.
-- It needs only DuckDB. Set the variable `history` to the file or glob, and `sql` to this folder's parent unless that
-- is ./sql.
set variable queries = (
    select map(list(parse_filename(filename, true)), list(content))
    from read_text(coalesce(getvariable('sql'), 'sql') || '/evidence/*.sql')
);
create view history as select * from read_parquet(getvariable('history'));
create view bookings as select * from query(getvariable('queries')['history']);
create view departures as select * from query(getvariable('queries')['departures']);
create view evidence as select * from query(getvariable('queries')['evidence']);
create view nests as select * from query(getvariable('queries')['nests']);
