"""The rules as the paper prints them."""
