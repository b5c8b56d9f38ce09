"""The estimators. Each is a right-hand side made of an equation, a tail and what is observed."""
