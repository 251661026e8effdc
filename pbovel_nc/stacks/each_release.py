from .steps import Step as Step  # MOVED
from .steps import for_each_release as for_each_release  # MOVED
