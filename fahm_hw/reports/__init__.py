"""Pictures, tables and pages made from results."""

__all__: list[str] = []
