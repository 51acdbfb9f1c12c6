"""Host-side helpers that every layer may use."""
