from .format import NoVelocitiesError as NoVelocitiesError  # MOVED
from .format import is_json as is_json  # MOVED
