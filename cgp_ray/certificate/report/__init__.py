"""One self-contained HTML page about a certificate. Needs the ``report`` extra."""
