from .places import SCRATCH_NAME as SCRATCH_NAME  # MOVED
