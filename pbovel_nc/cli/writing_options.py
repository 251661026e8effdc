from .options import make_write_options as make_write_options  # MOVED
from .options import warn_of_writing_without_output as warn_of_writing_without_output
from .options import writing_options as writing_options
