"""The host side: checked input, streaming, tests and results. `jaxcal` exports what is public."""
