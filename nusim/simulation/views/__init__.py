"""What results show of themselves: their parameters, flat records, and notebook tables."""
