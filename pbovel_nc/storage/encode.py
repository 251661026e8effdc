from .encoding import plain_values as plain_values  # MOVED
