"""What every benchmark shares: options, resumable jobs, simulated workers and Markdown tables."""
