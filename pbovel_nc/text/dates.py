from ..times import is_day_first as is_day_first  # MOVED
from .epochs import usual_dates as usual_dates  # MOVED
from ..times import parse_time as parse  # noqa: F401  # MOVED
