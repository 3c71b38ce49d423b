"""One analysis on many recordings: in parallel, resumable, and by genotype."""
