from .compression import is_workbook as is_workbook  # MOVED
from .compression import is_zipped_store as is_zipped_store  # MOVED
from .compression import store_members as store_members  # MOVED
