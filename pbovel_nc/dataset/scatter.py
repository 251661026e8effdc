from .cells import as_objects as as_objects  # MOVED
from .cells import missing_value as missing_value  # MOVED
from .cells import scatter as scatter  # MOVED
