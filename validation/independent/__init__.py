"""A simulator of single customers that shares no code with the product, and a study of the audit's advice on it.

    market, customers     a route, and who comes to it
    forecast, systems     what the airline expects, and the seats that it holds back
    selling, archive      what its inventory sells, and what it exports
    timetable             how its flights are renumbered and retimed
    yardstick             how to run a route well, and how much a flight could gain
    advice, scoring       what an analyst changes after an audit, and what that earns
    cases, as_flown       the studies
    hub, hubs             a hub that is run by bid prices, and its study
    tables                their figures; `python -m validation.independent --help` prints them

Nothing here imports `monitor` but `__main__`, which hands `monitor.audit` to the scoring.

Comments name an array's axes: day (of departure), flight, segment, checkpoint, weekday (0 is Monday) and class (0 is
the dearest). A checkpoint also stands for the interval from it to the next.
"""
