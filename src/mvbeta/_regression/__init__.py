"""Beta regression for two proportions. It knows a family only as a `Link`."""
