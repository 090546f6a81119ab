"""What is run: the tasks of a sweep, one run of a kernel, and the results gathered from them."""
