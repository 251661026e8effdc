from .grid import label_frame as label_frame  # MOVED
from .grid import with_frame_name as with_frame_name  # MOVED
