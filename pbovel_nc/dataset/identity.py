from .validation import frames_of_rows as frames_of_rows  # MOVED
from .validation import repeated_ids as repeated_ids  # MOVED
