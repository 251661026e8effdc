from .places import Identity as Identity  # MOVED
from .places import identity as identity  # MOVED
from .places import refuse_replaced as refuse_replaced  # MOVED
