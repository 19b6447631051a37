"""The analysis of a fare ladder: what one step up or down it would gain, under both stories of its demand."""
