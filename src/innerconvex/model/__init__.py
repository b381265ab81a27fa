"""What the user wrote: names, checked inputs, and the problem as one CasADi function."""
