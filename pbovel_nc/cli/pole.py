from .calculations import pole as pole  # MOVED
