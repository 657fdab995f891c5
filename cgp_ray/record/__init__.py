"""The question and the raw results, which a study and a certificate both hold."""
