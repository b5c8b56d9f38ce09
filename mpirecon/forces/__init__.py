"""Forces: those that a case prescribes, and the tails that an estimator knows."""
