from .filling import number_nameless_rows as number_nameless_rows  # MOVED
from .filling import separate_distant_sites as separate_distant_sites  # MOVED
from .filling import unique_ids as unique_ids  # MOVED
from .filling import written_names as written_names  # MOVED
