"""Signals whose prior and noise are chosen by their evidence: from the users' calls to `selection`."""
