"""Where bytes come from and go to: paths, streams, URLs, compression and safe replacement."""
