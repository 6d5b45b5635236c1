"""Pyomo models that users build on."""
