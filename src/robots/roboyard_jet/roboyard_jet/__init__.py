"""The JET humanoid of Sim, Kim, Park, Kim, Kim and Park."""
