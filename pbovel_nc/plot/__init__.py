"""The velocity map. matplotlib and the coastlines come with the extra `plot`."""
