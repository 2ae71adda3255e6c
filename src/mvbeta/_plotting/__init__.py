"""Pictures, for any family. Only this folder imports matplotlib, and only when asked to draw."""
