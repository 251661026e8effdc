from .places import local_paths as local_paths  # MOVED
from .remote import is_absent_key as is_absent_key  # MOVED
from .remote import is_url as is_url  # MOVED
from .remote import network_fault as network_fault  # MOVED
