"""range_adapter: a driver's messages as RangeMeasurement."""
