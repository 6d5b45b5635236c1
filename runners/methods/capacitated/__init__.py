"""The methods for problems with capacities, and their stages."""
