"""One sampler a file, each beside its equations. ``registry.py`` lists them."""
