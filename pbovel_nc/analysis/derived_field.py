from .measurements import is_difference as is_difference  # MOVED
