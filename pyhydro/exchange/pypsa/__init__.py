"""PyPSA both ways: a network as a case, and our cuts in its rolling horizon."""
