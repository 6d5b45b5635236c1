"""What every solve goes through: the request, the choice of method, the run and its supervision."""
