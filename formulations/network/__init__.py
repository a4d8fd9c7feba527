"""A network as Pyomo rows, and as a pymoo problem with a power flow inside."""
