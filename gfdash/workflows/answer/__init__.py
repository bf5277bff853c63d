"""What the results say of the limits: the answer that Campaign, Plan and the commands all show."""
