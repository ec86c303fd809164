"""Monte Carlo studies over many channel draws."""

__all__: list[str] = []
