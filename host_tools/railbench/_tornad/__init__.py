"""The KTX train network: LLC, ISO 8473 CLNP, and the ISO 8602 and 8073 transports."""
