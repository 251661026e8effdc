from .templates import Template as Template  # MOVED
from .templates import apply_template as apply_template  # MOVED
from .templates import load_template as load_template  # MOVED
