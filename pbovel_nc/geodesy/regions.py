from ..analysis.selection import Region as Region  # MOVED
from ..analysis.selection import check_region as check_region  # MOVED
