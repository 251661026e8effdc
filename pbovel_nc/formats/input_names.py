from .suffixes import has_stored_suffix as has_stored_suffix  # MOVED
from .suffixes import is_original as is_original  # MOVED
from .suffixes import output_stem as output_stem  # MOVED
from .suffixes import without_compression as without_compression  # MOVED
from .suffixes import without_suffix as without_suffix  # MOVED
