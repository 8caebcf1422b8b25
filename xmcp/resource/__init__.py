"""What is this wind worth? A series' summary, climate, energy and turbulence, and the air it blows in."""
