"""What bookings prove without a demand model, counted by the queries of sql/evidence/."""
