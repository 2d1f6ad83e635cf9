"""What a lowered circuit costs. The gates are counted where they are emitted, by one counter."""
