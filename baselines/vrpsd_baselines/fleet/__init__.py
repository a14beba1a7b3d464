"""Planning and dispatching for the fleet envs (chapter 6)."""
