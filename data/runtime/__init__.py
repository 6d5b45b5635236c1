"""What the program needs of the machine: compiling, threads, memory and files."""
