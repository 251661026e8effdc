from .attributes import STATION_COORDINATES as STATION_COORDINATES  # MOVED
from .attributes import STATION_POSITION as STATION_POSITION  # MOVED
from .attributes import station_coordinates as station_coordinates  # MOVED
from .attributes import with_coverage as with_coverage  # MOVED
