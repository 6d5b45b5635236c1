"""Published tables and peer tools beside our own figures."""
