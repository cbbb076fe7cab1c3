"""The stage LPs, and the formulation that builds them."""
