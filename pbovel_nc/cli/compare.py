from .calculations import compare as compare  # MOVED
