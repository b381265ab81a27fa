"""Solves and differentiates an NLP in CasADi's form, for `nlpsol` and `solve_opti`."""
