"""Declaration to Pyomo model or pymoo problem."""
