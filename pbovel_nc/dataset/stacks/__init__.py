"""A stack of releases: its layout, and how releases go into it and come out again."""
