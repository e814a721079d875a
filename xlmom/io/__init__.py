"""Reading users' files, and writing results whole. Readers load on first use."""
