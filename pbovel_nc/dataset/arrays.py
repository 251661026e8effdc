from .cells import as_text as as_text  # MOVED
from .cells import with_dims as with_dims  # MOVED
