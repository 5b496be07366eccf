"""The trusted service's platform on our kernel. It runs at S-EL0, and works through system calls."""
