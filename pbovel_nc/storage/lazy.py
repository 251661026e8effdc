from .load import lazy_stack as lazy_stack  # MOVED
