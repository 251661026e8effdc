from .source import report_damage as report_damage  # MOVED
