"""One grid in, islanding plans out. Start reading at `solver.scenario`."""
