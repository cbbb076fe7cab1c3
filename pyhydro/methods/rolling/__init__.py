"""Methods that plan to the end of the horizon at every stage, and keep no value function."""
