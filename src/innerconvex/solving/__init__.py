"""The steps behind `Solver`: checking options, compiling and explaining a plan, and printing progress."""
