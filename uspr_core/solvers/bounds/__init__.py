"""Lower bounds that hold at any size, and the simple reasons why no weights can exist."""
