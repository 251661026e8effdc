from .form import slots_of as slots_of  # MOVED
