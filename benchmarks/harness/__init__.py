"""What every benchmark shares: resumable jobs and Markdown tables."""
