from ..files.damage import report_damage as report_damage  # MOVED
