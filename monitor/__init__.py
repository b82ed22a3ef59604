"""What people look at: plots and the terminal view."""
