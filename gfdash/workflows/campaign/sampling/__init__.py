"""The next sites, the route to them, and what the crew enters there."""
