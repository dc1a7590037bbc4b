"""The error for a file that cannot be read."""

from collections.abc import Sequence
from pathlib import Path

from spectrode.common.errors import SettingError


class FormatError(SettingError):
    """A file cannot be read as asked. The first line gives the cause, the rest a way out."""

    def __init__(
        self,
        message: str,
        setting: str | None = None,
        *,
        missing_settings: Sequence[str] = (),
        path: Path | None = None,
    ) -> None:
        super().__init__(message if path is None else f"{path}: {message}", setting)
        self.message = message
        """Without the path."""
        self.missing_settings = tuple(missing_settings)
        """The settings of `file_in` that must be given, because the file leaves them open."""
        self.path = path

    def naming(self, path: Path) -> "FormatError":
        """The same error, with the file's path before its text."""
        return FormatError(
            str(self), self.setting, missing_settings=self.missing_settings, path=path
        )
