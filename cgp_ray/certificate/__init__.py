"""What a search can say: the object, its file, its words, its verification and its report."""
