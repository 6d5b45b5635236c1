"""Covering and the longest trip: `mclp`, `lscp` and `pcenter`."""
