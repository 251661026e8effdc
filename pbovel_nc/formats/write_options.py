from . import WriteOptions as WriteOptions  # MOVED
from . import describe_formats_with_option as describe_formats_with_option  # MOVED
