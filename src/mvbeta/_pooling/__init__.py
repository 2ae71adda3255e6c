"""Many studies, each with counts in two arms: the fit, its uncertainty and its report."""
