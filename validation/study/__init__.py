"""The accuracy study: `make study`. Every series in it is simulated, apart from the optional file of real demand."""
