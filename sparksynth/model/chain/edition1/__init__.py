"""What only edition 1 needs, which stored seeds rest on. Nothing here may change, and nothing new may use it."""
