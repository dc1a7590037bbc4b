"""The error by which any layer says which setting is at fault."""


class SettingError(ValueError):
    """A setting's value cannot be used. The first line gives the cause, and the rest a way out.

    The engine points to the line of the config on which `setting` stands.
    """

    def __init__(self, message: str, setting: str | None = None) -> None:
        super().__init__(message)
        self.setting = setting
