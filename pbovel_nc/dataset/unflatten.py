from .flat import GRIDDED_DIMENSIONS as GRIDDED_DIMENSIONS  # MOVED
from .flat import GRIDDED_FEATURE_TYPE as GRIDDED_FEATURE_TYPE  # MOVED
from .flat import GRIDDED_SEGMENTS as GRIDDED_SEGMENTS  # MOVED
from .flat import LABEL_COORDINATES as LABEL_COORDINATES  # MOVED
from .flat import ROW as ROW  # MOVED
from .flat import is_flat as is_flat  # MOVED
from .flat import unflatten as unflatten  # MOVED
