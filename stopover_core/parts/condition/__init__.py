"""Body condition: a measured value that drifts from day to day, and may drive departure."""
