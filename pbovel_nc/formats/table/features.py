from .sources import FEATURE as PLACE  # noqa: F401  # MOVED
from .sources import convert_json as convert_features  # noqa: F401  # MOVED
