"""The Markov SIR seen through its removal times, with its infection times hidden."""
