-- Makes the views `evidence` and `nests`, (39) and (40), and `checkpoint_evidence` on the results of an audit.
-- It needs only DuckDB. Set the variable `results` to the audit's --out, and `sql` to this folder's parent unless that
-- is ./sql.
set variable queries = (
    select map(list(parse_filename(filename, true)), list(content))
    from read_text(coalesce(getvariable('sql'), 'sql') || '/evidence/*.sql')
);
create view series as select * from read_parquet(getvariable('results') || '/tables/series.parquet');
create view bookings as select * from read_parquet(getvariable('results') || '/tables/bookings.parquet');
create view intervals as select * from read_parquet(getvariable('results') || '/tables/intervals.parquet');
create view departures as select * from query(getvariable('queries')['departures']);
create view nest_events as select * from query(getvariable('queries')['evidence']);
create view checkpoint_events as select * from query(getvariable('queries')['checkpoint_events']);
create view first_refusals as select * from query(getvariable('queries')['first_refusals']);
create view evidence as select * from query(getvariable('queries')['named']);
create view checkpoint_evidence as select * from query(getvariable('queries')['named_checkpoints']);
create view nests as select * from query(getvariable('queries')['nests']);
