class GirsanovError(Exception):
    """A run could not be made. Numerical trouble is no error: it is in the result's `status`."""


class InputError(GirsanovError, ValueError):
    """A fault in the problem or in an option, with its place and its cure."""

    def __init__(
        self,
        reason: str,
        cure: str | None = None,
        key: str | None = None,
        line: int | None = None,
        column: int | None = None,
        file: str | None = None,
    ) -> None:
        super().__init__(reason, cure, key, line, column, file)
        self.reason, self.cure = reason, cure
        self.key, self.line, self.column, self.file = key, line, column, file

    def __str__(self) -> str:
        parts = [self.file, self.key, self.line and f"line {self.line}", self.column and f"column {self.column}"]
        place = ", ".join(str(part) for part in parts if part)
        return (f"{place}: " if place else "") + self.reason + (f"; {self.cure}" if self.cure else "")


class GirsanovWarning(UserWarning):
    """A result is not what was asked for, or a run will be long."""
