"""One search, from its first trial to its ending. It needs no Ray."""
