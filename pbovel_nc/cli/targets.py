from .options import check_output as check_output  # MOVED
from .output import PICTURES as PICTURES
from .output import say_which_segment as say_which_segment
