"""What a component is, what its hooks see, and how its sums become estimates with errors."""
