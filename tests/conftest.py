import os

# Results are compared bit for bit, and plain Python rounds otherwise than machine code does.
os.environ["ZONOVERIFY_WAIT_FOR_KERNELS"] = "1"
