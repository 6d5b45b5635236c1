"""The `pmedian` command."""

import time

#: When the process began, read before any slow import. The interpreter's own start is all computing, so the processor
#: time so far tells how long ago that was.
LAUNCHED = time.monotonic() - min(time.process_time(), 1.0)
