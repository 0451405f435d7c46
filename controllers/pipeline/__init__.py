"""Planning for a sender with several HARQ processes."""
