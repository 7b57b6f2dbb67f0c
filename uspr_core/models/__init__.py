"""The paper's formulations in Pyomo, one function per constraint family."""
