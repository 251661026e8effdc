from .edits import describe_impossible_values as describe_impossible_values  # MOVED
