"""What every layer uses: errors, checks, notices, caches, and users' files."""
