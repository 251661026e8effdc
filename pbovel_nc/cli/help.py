from .options import GROUPS as GROUPS  # MOVED
from .options import Verb as Verb
from .options import group_of as group_of
