"""Maps: what is on one and where, the coastlines behind it, and its picture."""
