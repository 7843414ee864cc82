"""Two-step and multistep collocation methods."""
