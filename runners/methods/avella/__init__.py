"""The methods of Avella, Boccia, Salerno and Vasilyev (2012)."""
