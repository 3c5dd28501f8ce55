"""The small networks: their weights, their inputs, and the code that runs them."""
