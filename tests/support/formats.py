"""A small file in each format that is read. Those that are written too are made from CLEAN."""

from helpers import CASES, CLEAN, read, written

from pbovel_nc.formats import FORMATS, READABLE_FORMATS

BOTH_WAYS = [name for name in READABLE_FORMATS if FORMATS[name].write]
# Bernese needs a second file, so it has tests of its own.
READ_ONLY = {"ssc": "open-ends.ssc", "midas": "midas.IGS14.txt", "geocsv": "web-service.geocsv"}
SAMPLES = {name: written(read(CLEAN), format=name) for name in BOTH_WAYS}
SAMPLES |= {name: (CASES / file).read_bytes() for name, file in READ_ONLY.items()}
GMT, SINEX, SSC, MIDAS = (SAMPLES[name] for name in ("gmt", "sinex", "ssc", "midas"))


def quake(ds):
    """The latest segment of the station QUAK, whose ID some formats lengthen."""
    return ds.pbovel.latest().sel(station=next(s for s in ds.station.values if s[:4] == "QUAK"))
