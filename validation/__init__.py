"""Studies, benchmarks and an independent simulator. They measure the product, and take too long to be tests."""
