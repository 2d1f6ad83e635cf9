"""What f gives at single points: calling it, keeping its values, and guarding against change."""
