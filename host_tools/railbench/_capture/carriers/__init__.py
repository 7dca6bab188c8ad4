"""A serial line's bytes, from the network or USB packets that carried them."""
