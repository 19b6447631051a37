"""Sizes past which input is refused. Each lies well above real use."""

MAX_CLASSES = 100
MAX_SEATS = 5_000
MAX_FARE = 1e12
MAX_LINE_BYTES = 1 << 20
MAX_LABEL_CHARACTERS = 200
MAX_WORKBOOK_BYTES = 1 << 30  # unpacked
MAX_WORKBOOK_CELLS = 50_000_000
MAX_EMPTY_CELLS = 10_000_000  # within a sheet's rectangle; the reader spends 40 bytes on each
MAX_LABELS = 50_000  # classes, statuses or currencies in one column; their ids have 30 bits
MAX_COPIES = 2 * MAX_SEATS  # of one row: even booking records, one a seat and one a cancellation, have no more
UNLIMITED_FACTOR = 1.5  # an AU past this many times the seats is a stand-in for "no limit", such as 999
NO_LIMIT = 999_999
AVAILABILITY_CAP = 9  # reservation systems show no more seats than this
