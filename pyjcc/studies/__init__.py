"""Many runs, side by side: running them, keeping them, and reporting on them."""
