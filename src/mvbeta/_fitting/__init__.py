"""Results, summaries and resampling, for any family. They ask only what `Model` promises."""
