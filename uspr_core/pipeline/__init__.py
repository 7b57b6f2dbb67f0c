"""The stages of the pipeline: each joins the store to the rest of the core."""
