"""What a design or a set of weights achieves: nominally, at random, and at worst."""
