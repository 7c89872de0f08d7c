"""Results for one cosmology, with the numbers and warnings that qualify them."""
