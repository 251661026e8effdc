from .cells import as_numbers as as_numbers  # MOVED
from .cells import foreign_units as foreign_units  # MOVED
from .cells import in_model_units as in_model_units  # MOVED
