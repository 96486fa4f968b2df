"""Training. Of these modules, `network`, `loss` and `descent` need torch."""
