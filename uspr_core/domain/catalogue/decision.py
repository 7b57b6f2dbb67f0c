"""Why a plan was chosen, and which links pay for it."""
