from .neighbours import SAME_SITE as SAME_SITE  # MOVED
from .neighbours import number_sites as number_sites  # MOVED
