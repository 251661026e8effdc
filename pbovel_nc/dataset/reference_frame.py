from .attributes import UNKNOWN_FRAME as UNKNOWN_FRAME  # MOVED
from .attributes import frame_column as frame_column  # MOVED
from .attributes import frame_name as frame_name  # MOVED
from .attributes import with_frame as with_frame  # MOVED
