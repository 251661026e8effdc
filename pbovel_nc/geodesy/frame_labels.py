from .frame_names import frames_in as frames_in  # MOVED
from .frame_names import require_one_frame as require_one_frame  # MOVED
