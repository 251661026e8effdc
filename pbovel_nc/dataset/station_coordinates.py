from .edits import coordinates_in_dataset as coordinates_in_dataset  # MOVED
from .edits import current_station_coordinates as current_station_coordinates  # MOVED
from .edits import edited_coordinates as edited_coordinates  # MOVED
from .edits import station_checksum_of_rows as station_checksum_of_rows  # MOVED
from .grid import update_coverage as update_coverage  # MOVED
