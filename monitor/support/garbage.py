"""Sets Python's garbage collector for the processes that the product owns. A caller of the library keeps its own."""

import gc

# New objects between collections. At the default of 700, the collector goes over the libraries' objects again and again
# while they are being imported.
_THRESHOLD = 50_000


def collect_seldom() -> None:
    gc.set_threshold(_THRESHOLD)
