from .calculations import combine as combine  # MOVED
