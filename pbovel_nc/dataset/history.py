from .attributes import DAMAGED as DAMAGED  # MOVED
from .attributes import ZERO_CORRELATIONS as ZERO_CORRELATIONS  # MOVED
from .attributes import format_call as format_call  # MOVED
from .attributes import recorded_changes as recorded_changes  # MOVED
from .attributes import with_assumption as with_assumption  # MOVED
from .attributes import with_step as with_step  # MOVED
from .attributes import without_stacking as without_stacking  # MOVED
