"""How sure a fit is, and what it cannot be trusted to say."""
