"""method.estimate with the paper's methods: Gauss–Newton around them. It is ours."""
