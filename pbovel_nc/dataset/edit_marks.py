from .edits import add_row_checksums as add_row_checksums  # MOVED
from .edits import can_recompute_checksums as can_recompute_checksums  # MOVED
from .edits import mark_disagreements as mark_disagreements  # MOVED
from .edits import mark_unreconciled_edits as mark_unreconciled_edits  # MOVED
from .edits import with_calculated_values as with_calculated_values  # MOVED
