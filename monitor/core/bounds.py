"""Sizes past which input is refused. Each lies well above real use."""

MAX_CLASSES = 100
MAX_SEATS = 5_000
MAX_FARE = 1e12
MAX_LINE_BYTES = 1 << 20
MAX_LABEL_CHARACTERS = 200
MAX_WORKBOOK_BYTES = 1 << 30  # unpacked
MAX_WORKBOOK_CELLS = 50_000_000
UNLIMITED_FACTOR = 1.5  # an AU past this many times the seats is a stand-in for "no limit", such as 999
