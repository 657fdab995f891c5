"""Other people's searchers and stoppers, from their own packages."""
