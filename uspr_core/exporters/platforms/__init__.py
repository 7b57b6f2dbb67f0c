"""One small driver per router platform. `table.py` lists them."""
