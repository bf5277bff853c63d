"""A campaign that decides parcels: setting them, the next sites, when to stop, the dig and the exports."""
