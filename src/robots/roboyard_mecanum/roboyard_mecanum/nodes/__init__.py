"""The base's nodes. They convert messages, and call the modules above them."""
